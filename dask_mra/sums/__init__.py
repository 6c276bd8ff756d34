"""From blocks of observations to the sums that stand in for them."""
