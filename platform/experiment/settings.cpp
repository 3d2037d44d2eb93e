#include "experiment/settings.hpp"

namespace dalab::host {

void GeneralSettings::declare(Options& options) {
  options.add("title", title, "Shown above the results");
  options.add("seed", seed, "Decides every random number", at_least(0));
  options.add("repeats", repeats, "Independent truths, observations and priors", between(1, 1e5));
}

void TimeSettings::declare(Options& options) {
  options.add("start", start, "The time of the prior");
  options.add("interval", interval, "The time between analyses; needed unless there are no cycles",
              positive);
  options.require("cycles", cycles, "The number of intervals; 0 is one analysis at the start",
                  between(0, 1e9));
  options.add("burn_in", burn_in, "Cycles left out of the scores and the diagnostics", at_least(0));
  options.add("start_date", start_date,
              "The date at `start`, for files that have dates; in UTC unless it has an offset");
  options.add("unit", unit,
              "With that: what a unit of the model's time is, such as \"hours\" or \"5 days\"");
  options.add("calendar", calendar,
              "Of the dates: \"noleap\", \"360_day\" or another of CF's; else the Gregorian one");
  options.choose("date_order", date_order, "Of dates such as 01/02/2024",
                 {"unknown", "day-first", "month-first"});
}

void StateFileSettings::declare(Options& options) {
  options.add("variable", variable, "For NetCDF: the one that holds the whole state");
  options.add("member_dimension", member_dimension,
              "For NetCDF: its name, if that is not a usual one");
  options.add("dimensions", dimensions,
              "For NetCDF: several others, in the order of the model's state, slowest first");
}

void TruthSettings::declare(Options& options) {
  options.add("initial", initial, "The state that it starts from; else the model's own");
  options.add("file", file, "That state in CSV or NetCDF or, with times, the whole truth");
  reading.declare(options);
  options.add("spinup", spinup, "How long it runs before the start", at_least(0));
  perturbation = spinup > 0 && !initial && !file ? 0.01 : 0;
  options.add("perturbation", perturbation,
              "Relative noise before the spin-up, which makes the repeats differ; by default 0.01 "
              "for a spin-up from the model's own state",
              at_least(0));
  options.add("noise_std", noise_std,
              "Model noise: each step after the start adds this times the square root of dt",
              at_least(0));
  options.add(
      "noise", noise,
      "In place of that: each step adds a draw of this covariance times the square root of dt");
  options.add("draw_parameters", draw_parameters,
              "Each repeat draws what is estimated from its prior, and lets it drift as that says");
}

void PriorSettings::declare(Options& options) {
  options.add("mean", mean, "Else the truth plus noise or, with no truth, the model's own state");
  options.add("file", file, "An ensemble in CSV or NetCDF; or the mean, as a single state");
  reading.declare(options);
  options.add("covariance", covariance,
              "In place of `std`: what the members, and the mean's error, are drawn from");
  options.add("free_run", free_run,
              "The members are states of a long free run, and the mean is theirs");
  if (!file && !covariance && !free_run && (mean || !is_stored)) std.values = {1};
  options.add("std", std, "The deviation of the members from the mean, and of that from the truth",
              at_least(0));
}

void ObservationFileSettings::Columns::declare(Options& options) {
  options.add("time", time, "The header of the times");
  options.add("value", value, "The header of the values");
  options.add("error_std", error_std, "The header of the errors");
  options.add("error_variance", error_variance, "In place of that: the header of their squares");
  options.add("index", index, "The header of the indices");
  options.add("variable", variable, "The header of the variables' names, or of the types");
  options.add("lon", lon, "The header of the longitudes");
  options.add("lat", lat, "The header of the latitudes");
  options.add("x", x, "In a plane: the header of x");
  options.add("y", y, "In a plane: the header of y");
  options.add("level", level, "The header of the levels");
  options.add("quality", quality, "The header of the quality flags, or \"none\"");
  options.add("members", members,
              "The headers of each member's value, or what they all start with before a number");
}

void ObservationFileSettings::Units::declare(Options& options) {
  options.add("value", value, "Of the values, such as \"K\"");
  options.add(
      "error_std", error_std,
      "Of the errors, whether the file or the experiment gives them; else that of the values");
  options.add("level", level, "Of the levels, such as \"hPa\"");
  options.choose("positive", positive, "The direction in which the levels rise",
                 {"as-declared", "up", "down"});
}

void ObservationFileSettings::declare(Options& options) {
  options.add("columns", columns, "The file's own names for its columns");
  options.add("units", units, "What the file's numbers are in, in place of what it declares");
  options.add("fill_value", fill_value, "A value that marks an observation as missing");
  options.add("time_tolerance", time_tolerance,
              "How far a time may be moved to the nearest model step; else only by rounding",
              at_least(0));
  options.add(
      "seconds_per_time_unit", seconds_per_time_unit,
      "For obs_seq: the seconds in a unit of model time, counted from 0 and not from a date",
      positive);
  options.add("copy", copy, "For obs_seq: the copy to read; else the one named as observations");
  options.add("worst_quality", worst_quality,
              "Observations whose quality flag is higher are skipped; for obs_seq, else 3");
  options.add("good_quality", good_quality, "In place of that: the flags of those that are used");
  options.add("member_values", member_values,
              "The file has each member's value for an observation, so no operator is needed");
  options.add("member_files", member_files,
              "For that, with IODA: a file with the H(x) of each member");
}

void CorrelationSettings::declare(Options& options) {
  options.add("length_scale", length_scale,
              "Errors of one variable and level have the correlation exp(-d / this)", positive);
  options.add("matrix", matrix, "In place of that: a CSV file with the correlations of the sites");
}

void GrossCheck::declare(Options& options) {
  options.require("threshold", threshold,
                  "Departures beyond so many of their expected deviations are rejected", positive);
  options.add("background_std", background_std,
              "Stands for the spread, for a method with no ensemble", at_least(0));
}

void GroupUse::declare(Options& options) {
  options.choose("use", use, "A passive group is compared with the estimate, but not used",
                 {"active", "passive", "off"});
  options.add("error_scale", error_scale, "Multiplies the assumed standard deviation", positive);
  options.add("radius", scope.radius, "The group's own, in place of the localization's", positive);
  options.add("vertical_radius", scope.vertical_radius, "The same for the vertical radius",
              positive);
  options.add("moves", scope.moves, "The variables that the group may change; else all");
}

void TuneSettings::declare(Options& options) {
  options.require("method", method, "The label of the method whose assumed errors are tuned");
  options.require("diagnostic", diagnostic, "The label of the diagnostic that advises");
  options.add("rounds", rounds, "Of running and adjusting", between(1, 1000));
  options.add("repeats", repeats, "Of the verification on fresh seeds", between(1, 1e5));
}

void HoldOut::declare(Options& options) {
  options.add("from", from, "The first time that is held out; else the start");
  options.add("to", to, "The last; else the end");
  options.add("from_date", from_date, "In place of `from`: a date");
  options.add("to_date", to_date, "In place of `to`: a date");
  options.add("fraction", fraction,
              "The share of those that is held out, at random for each repeat",
              {.low = 0, .high = 1, .excludes_low = true});
}

void BoxSettings::declare(Options& options) {
  options.require("size", size, "A box's side, in the unit of a localization's radius", positive);
  options.add("vertical_size", vertical_size, "Its height; else each level has boxes of its own",
              positive);
}

void SuperobSettings::declare(Options& options) {
  box.declare(options);
  options.add("correlation", correlation,
              "Of the errors within a box; at 1, the mean is no more accurate than one observation",
              between(0, 1));
}

void GroupSettings::declare(Options& options) {
  options.add("name", name, "Names the group in the results, and keys its noise");
  options.add("error_std", error_std,
              "The error that the methods assume; a list has one for each site", positive);
  options.choose("distribution", law.kind,
                 "Of the errors. For \"lognormal\", `error_std` is that of the logarithm, and "
                 "\"poisson\" has none",
                 {"normal", "poisson", "lognormal", "laplace", "student"});
  if (law.kind == ErrorLaw::Kind::student)
    options.require("degrees_of_freedom", law.degrees, "Of Student's distribution",
                    {.low = 2, .high = 1e6, .excludes_low = true});
  if (law.kind != ErrorLaw::Kind::poisson && law.kind != ErrorLaw::Kind::lognormal)
    options.add("error_fraction", law.fraction,
                "An error of this times the model's value, whose square is added to `error_std`'s",
                at_least(0));
  options.add("true_error_std", true_error_std, "The error that is drawn, if it differs",
              at_least(0));
  options.add("error_correlation", error_correlation,
              "What the methods assume, among observations at one time");
  options.add("true_error_correlation", true_error_correlation, "What is drawn, if it differs");
  options.add("gross_check", gross_check, "Rejects observations that are far from the forecast");
  options.add("hold_out", hold_out, "Observations that no method gets, and that all are scored on");
  options.add("thin", thin, "Keeps the observation that is nearest to the centre of each box");
  options.add("superob", superob, "In place of that: takes the mean of those in each box");
  options.add("every", every, "The time between observations; else the interval", positive);
  options.add("first", first, "The time from the start to the first; else the interval",
              at_least(0));
  if (!is_dated)
    options.add("file", file,
                "Observations to read, as CSV, NetCDF or obs_seq, in place of drawn ones. With "
                "{date:%Y%m%d} in it, a file for each date");
  reading.declare(options);
}

void MethodSettings::declare(Options& options) {
  options.add("label", label, "Names the method in the results; else its plugin's name");
  options.add("stream", stream, "Methods with the same stream draw the same random numbers",
              at_least(0));
  options.add(
      "model_noise", model_noise,
      "If false, a stochastic model takes each draw at its mean, and no input is perturbed");
  options.add("memory_mb", memory_mb,
              "A run stays within so many million bytes, with its ensemble in a file; for a "
              "localized letkf or enoi",
              between(1, 1e9));
}

void DiagnosticSettings::declare(Options& options) {
  options.add("label", label, "Names the diagnostic in the results; else its plugin's name");
  options.add("methods", methods, "The labels of the methods to read; else all that can serve it");
}

void Expectation::declare(Options& options) {
  options.add("label", label, "The method; not needed if only one has the metric");
  options.add("diagnostic", diagnostic, "The diagnostic; not needed if only one has the metric");
  options.add(
      "at", at,
      "One point of a sweep, as the results name it, such as \"model.forcing=8.0\"; else all");
  options.require("metric", metric, "A column of scores.csv, or a metric of metrics.csv");
  options.require("between", between, "The lowest and the highest value that meet it");
  options.add("source", source, "Where the value comes from");
  options.add("may_diverge", may_diverge,
              "How many repeats may diverge, with the value taken from the rest");
}

void OutputSettings::declare(Options& options) {
  options.add("fields", fields, "Writes states and departures, and not only scalar series");
  options.add("derived_fields", derived_fields,
              "Writes all of a gridded model's fields, and not only the first");
  options.add(
      "maps", maps,
      "Writes maps of increments, spreads and degrees of freedom, and departures by level; by "
      "default with the `fields` of an offline model");
  options.add("best_of", best_of,
              "After a sweep of a method's keys, runs each best setting again on fresh seeds");
  options.add(
      "export", exports,
      "Writes the first repeat's truth and observations, and an experiment that reads them");
  options.add("fit", fit,
              "Writes estimates and their bands in time, for the report; by default in a small run "
              "with no truth or with a [forecast]");
  options.add("every", every,
              "The time between the states of a fit, a forecast and a smoother's trajectory; else "
              "the interval, or less in a short fit",
              positive);
  options.add("samples", samples, "How many stand for a posterior that is no ensemble",
              between(10, 1e6));
}

void DivergenceSettings::declare(Options& options) {
  options.add("rmse", rmse, "The error at which the truth is lost; else it is judged by the run",
              positive);
  options.add("analyses", analyses, "Over how many analyses that error is averaged",
              between(1, 1e6));
}

}  // namespace dalab::host
