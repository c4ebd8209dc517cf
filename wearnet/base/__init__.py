"""What every layer shares: errors, validated input, frozen results and progress."""
