"""Models of a fleet's contacts, fitted on half of a trace and judged on the other half."""
