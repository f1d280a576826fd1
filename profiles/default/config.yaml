# Snakemake reads this for every run. Cores and the executor come from the command line.
scheduler: greedy # the default takes three times as long on thousands of jobs
keep-going: true # a failed job leaves the others to finish
rerun-incomplete: true
quiet: [rules, host] # progress and errors, not a paragraph for each job
