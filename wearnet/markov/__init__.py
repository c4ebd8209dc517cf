"""One component: its chain, repair, transition matrices and steady state."""
