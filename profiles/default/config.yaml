# The default solver costs more than it saves on a thousand small jobs.
scheduler: greedy
