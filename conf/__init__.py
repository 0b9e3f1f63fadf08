"""The Hydra config groups. This file makes them a package, so that they ship in the wheel."""
