"""The paper's chains and indices, and apart from them the learner and curves."""
