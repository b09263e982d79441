"""What the paper says about a method and a run: guarantees, identification, rates and tuning."""
