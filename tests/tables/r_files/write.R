# Writes the files that test_data_files.py reads. Run it in this folder with Rscript. The patients are made up.
patients <- data.frame(
  sex = factor(c("Male", NA, "Female")),
  dx = as.Date(c("1899-12-17", NA, "2020-02-29")),
  seen = as.POSIXct(c("2020-06-01 00:00:00", "2020-06-01 00:30:00", NA), tz = "Europe/London"),
  age = c(70L, NA, 55L),
  time = c(0.634, 1.25, NA),
  dead = c(TRUE, NA, FALSE),
  site = c("C\u00f4lon", NA, "Lung")
)
patients$stage <- structure(
  c(1, 9, 3), labels = c(Local = 1, Unknown = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
class(patients) <- c("tbl_df", "tbl", "data.frame")
saveRDS(patients, "patients.rds")
covariance <- matrix(c(4, 1, 1, 9), 2, dimnames = list(c("a", "b"), c("a", "b")))
seed <- 1
save(patients, covariance, seed, file = "workspace.rda", compress = "xz")
saveRDS(1:3, "vector.rds", ascii = TRUE)
