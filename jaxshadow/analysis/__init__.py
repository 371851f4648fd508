"""From a record and a question to an answer: choosing a prior, fitting on the spot, and reporting."""
