"""Studies built on experiments: maps, root loci, comparisons, and the paper's figures and claims."""
