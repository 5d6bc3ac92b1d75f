#!/bin/bash -eu
# Runs at the top of the checkout.
for name in dl v7 bins; do
    scripts/oss-fuzz "$name" "corpus/$name" "${name}_fuzzer" || exit
done
