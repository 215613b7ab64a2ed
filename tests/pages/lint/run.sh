#!/usr/bin/env bash
# Lints and type-checks the pages' JavaScript with the tools pinned in this folder.
set -euo pipefail
here=$(realpath "$(dirname "$0")")
npm ci --prefix "$here" --ignore-scripts --no-audit --no-fund --loglevel=error
cd "$here/../../.."
"$here/node_modules/.bin/eslint" --config "$here/eslint.config.mjs" --max-warnings 0 src/report/assets
"$here/node_modules/.bin/tsc" --project "$here"
