"""Maps of ocean temperature, with calibrated uncertainty, from Argo float profiles."""
