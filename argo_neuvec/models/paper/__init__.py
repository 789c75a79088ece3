"""The paper's Argo protocol: its models, fitted to single values, with years as independent replicates."""
