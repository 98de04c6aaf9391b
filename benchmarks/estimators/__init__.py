"""Each paper's estimator beside ours, on markets whose links are known."""
