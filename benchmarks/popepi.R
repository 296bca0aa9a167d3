# Pohar Perme net survival at five years with popEpi, for benchmarks/records.py.
# The arguments are a file of records, a life table and the number of threads. Reading the files is not timed.
suppressPackageStartupMessages({ library(data.table); library(Epi); library(popEpi) })
arguments <- commandArgs(trailingOnly = TRUE)
setDTthreads(as.integer(arguments[3]))
records <- fread(arguments[1])
life_table <- fread(arguments[2])

started <- proc.time()
lexis <- Lexis(
  entry = list(FUT = 0, AGE = age, CAL = year), exit = list(FUT = time),
  entry.status = 0L, exit.status = dead, data = records, notes = FALSE
)
result <- survtab(
  Surv(time = FUT, event = lex.Xst) ~ 1, data = lexis, breaks = list(FUT = seq(0, 5, 1 / 12)),
  surv.type = "surv.rel", relsurv.method = "pp", pophaz = life_table
)
seconds <- proc.time() - started
last <- result[nrow(result), ]
cat(seconds[["elapsed"]], seconds[["user.self"]] + seconds[["sys.self"]], last$r.pp, last$SE.r.pp, "\n")
