# Copy to .github/workflows/refresh.yml in a clone of this project.
# The workspace lives in the Actions cache. If that is evicted, the next run fetches and trains afresh.
name: Refresh the maps

on:
  schedule:
    - cron: "17 5 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency: refresh

jobs:
  refresh:
    runs-on: ubuntu-latest
    timeout-minutes: 300
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install .
      - uses: actions/cache/restore@v4
        with:
          path: gulf
          key: workspace-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: workspace-
      - name: Refresh
        timeout-minutes: 270
        env:
          ARGOVIS_API_KEY: ${{ secrets.ARGOVIS_API_KEY }}
        run: |
          mkdir -p gulf
          cp pipelines/gulf-stream.toml gulf/config.toml
          argo-neuvec refresh gulf
      # A run that failed has still done part of the work, and may have made maps.
      - if: always()
        uses: actions/cache/save@v4
        with:
          path: gulf
          key: workspace-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always()
        run: argo-neuvec status gulf --json | tee status.json
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: maps
          path: |
            gulf/maps
            status.json
