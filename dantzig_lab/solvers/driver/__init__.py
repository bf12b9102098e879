"""What stands between any back end and a verdict: scaling, polishing, refining and the search for proofs."""
