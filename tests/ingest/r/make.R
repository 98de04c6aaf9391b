# Writes the R fixtures beside it: Rscript make.R. xts and zoo objects are built from their attributes.
days <- as.Date("2021-03-01") + 0:2
values <- cbind(ARV = c(1.234, NA, 3), "Société" = c(4.5, 5.5, 6.5))
frame <- data.frame(date = days, values, check.names = FALSE)
midnights <- function(zone) as.POSIXct(format(days), tz = zone)
xts <- function(seconds, class, zone) {
  structure(values, index = structure(as.numeric(seconds), tzone = zone, tclass = class), class = c("xts", "zoo"))
}

saveRDS(frame, "frame.rds")
saveRDS(frame, "frame_xz.rds", compress = "xz", version = 2)
saveRDS(frame, "frame_ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(1:2000000000, "sequence.rds")

long <- data.frame(ticker = factor(rep(colnames(values), each = 3)), date = rep(days, 2), value = c(values))
tokyo <- transform(frame, date = midnights("Asia/Tokyo"))
names(tokyo) <- names(frame)
parsed <- frame
parsed$date <- strptime(format(days), "%Y-%m-%d", tz = "UTC")
named_rows <- `rownames<-`(values, format(days))
zoo <- structure(values, index = days, class = "zoo")
xts_dates <- xts(midnights("UTC"), "Date", "UTC")
xts_berlin <- xts(midnights("Europe/Berlin"), c("POSIXct", "POSIXt"), "Europe/Berlin")
monthly <- ts(values, start = c(2020, 11), frequency = 12)
zoo_months <- structure(values, index = structure(2020 + 10:12 / 12, class = "yearmon"), class = "zoo")
nested <- list(frame = frame)
save(long, tokyo, parsed, named_rows, zoo, xts_dates, xts_berlin, monthly, zoo_months, nested, file = "workspace.RData")

# R itself would write a file as soon as `trap` is used.
helper <- function() file.create("ran")
settings <- list(window = 250, formula = y ~ x)
save(frame, helper, settings, file = "with_function.RData")
delayedAssign("trap", file.create("ran"))
save(frame, trap, file = "with_promise.RData", eval.promises = FALSE)
