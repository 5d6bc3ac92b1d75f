language: c
# MemorySanitizer would need the harness to be instrumented, and it never is.
sanitizers:
  - address
  - undefined
fuzzing_engines:
  - libfuzzer
