"""What a model sees: the transformed target and its inputs."""
