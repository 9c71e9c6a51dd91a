#!/bin/sh
# Remakes report.png, beside this script, with haplotool and Chromium.
# Usage: make_report.sh FOLDER, which holds calls.vcf.gz, reads.bam, ref.fa and truth.vcf.gz.
set -eu
data=$(cd "$1" && pwd)
picture=$(cd "$(dirname "$0")" && pwd)/report.png
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
ln -s "$data"/* .

haplotool phase calls.vcf.gz reads.bam -r ref.fa -o phased.vcf.gz --summary summary.json
haplotool report phased.vcf.gz --summary summary.json --truth truth.vcf.gz -o report.html
chromium --headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --user-data-dir="$work/browser" --hide-scrollbars \
    --window-size=1168,1358 --screenshot="$picture" "file://$work/report.html"
