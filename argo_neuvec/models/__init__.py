"""The models, each behind the one protocol in `protocol` and loaded by `trained`."""
