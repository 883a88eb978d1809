"""The combined approach: building the completed data, matching patterns on it, and filtering spurious matches."""
