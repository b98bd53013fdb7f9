"""Tables of evidence beside the counts: serosurveys, ascertainment and schools."""
