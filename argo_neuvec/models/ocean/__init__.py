"""The default model, `neuvec`: a climatology, and a neural Vecchia process for anomalies from it."""
