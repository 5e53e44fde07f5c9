"""Playing a plan on a simulated twin of a lab's own bench, in a scratch folder."""
