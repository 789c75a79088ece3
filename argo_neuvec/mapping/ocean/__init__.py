"""The default model, `neuvec`: a climatology, and a neural Vecchia process for departures from it."""
