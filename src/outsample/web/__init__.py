"""The web page that `outsample ui` serves."""
