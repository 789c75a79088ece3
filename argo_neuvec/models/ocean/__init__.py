"""The default model, `neuvec`: a mean, and a neural Vecchia process on the anomalies. See docs/method.md."""
