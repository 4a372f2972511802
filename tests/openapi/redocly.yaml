extends:
  - recommended-strict
rules:
  # Whoever distributes the project chooses its licence.
  info-license: off
  info-license-strict: off
