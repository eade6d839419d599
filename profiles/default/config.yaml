# The default solver costs more than it saves on a thousand small jobs.
scheduler: greedy
# A full disk can leave finished files marked as incomplete, which would stop the next run.
rerun-incomplete: true
