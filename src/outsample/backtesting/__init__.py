"""Walking models through their origins, for one series or for a universe."""
