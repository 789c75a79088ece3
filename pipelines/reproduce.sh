#!/bin/sh
# Every table and figure of the paper, in DIR/simulation and DIR/argo. Run it again to resume.
#
#   pipelines/reproduce.sh DIR [BUDGET [WORKSPACE [FLAG...]]]
#
# BUDGET is laptop (the default), quick, paper or smoke. Without a WORKSPACE, or with "", the paper's selection
# is fetched into DIR/workspace, which needs the network. FLAGs, such as --workers 4, go to both studies.
set -eu

out=${1:?"Give the folder for the results: pipelines/reproduce.sh DIR [BUDGET [WORKSPACE [FLAG...]]]"}
budget=${2:-laptop}
workspace=${3:-}
shift $(($# < 3 ? $# : 3))
program=${PROGRAM:-$(command -v argo-neuvec || echo "$(dirname "$0")/../.venv/bin/argo-neuvec")}

# The m = 30 table comes first, so that it can be read while the rest runs.
"$program" reproduce simulation --out "$out/simulation" --budget "$budget" --m 30 "$@"
"$program" reproduce simulation --out "$out/simulation" --budget "$budget" --m 10 30 50 70 90 "$@" \
    --model mt15 sm sm-fair dtsm neuvec-paper neuvec-paper-any-m neuvec neuvec-any-m true

if [ -z "$workspace" ]; then
    workspace=$out/workspace
    [ -f "$workspace/config.toml" ] || "$program" init "$workspace" --preset paper
    "$program" fetch "$workspace"
fi
"$program" reproduce argo "$workspace" --out "$out/argo" --budget "$budget" "$@"
