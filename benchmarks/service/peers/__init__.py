"""The programs that Crowdshift is compared with. None imports Crowdshift."""
