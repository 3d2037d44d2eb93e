#include "experiment/model_settings.hpp"

namespace dalab::host {

void EstimateSettings::declare(Options& options) {
  using enum Distribution;
  options.choose("distribution", distribution,
                 "Of the prior; \"bounded\" is a normal one that is cut off at `low` or `high`",
                 {"normal", "lognormal", "uniform", "bounded"});
  if (distribution == normal || distribution == bounded) {
    options.add("mean", mean, "The prior's mean; else the value that the model has");
    options.require("std", std, "The prior's standard deviation", positive);
  }
  if (distribution == lognormal) {
    options.add("median", mean, "The prior's median; else the value that the model has", positive);
    options.require("log_std", std, "The standard deviation of its natural logarithm",
                    {.low = 0, .high = 10, .excludes_low = true});
  }
  if (distribution == uniform || distribution == bounded) {
    options.add("low", low, "The lowest possible value");
    options.add("high", high, "The highest possible value");
  }
  options.add("drift", drift, "The deviation that a random walk gives it in a unit of time",
              at_least(0));
}

void InputSettings::declare(Options& options) {
  options.require("file", file, "A series in CSV or NetCDF");
  options.require("column", column, "The header of the values, or their NetCDF variable");
  options.add("time", time, "The same for the times, where they have no usual name");
  options.choose("interpolation", interpolation,
                 "A value holds from its time on, or up to its time, or changes linearly",
                 {"hold", "hold-before", "linear"});
  options.choose("gaps", gaps, "What fills in for missing values and rows, and beyond the ends",
                 {"refuse", "hold", "linear"});
  options.add("gap_value", gap_value, "In place of that: a number that fills in");
  options.add("fill_value", fill_value, "A value that marks a row as missing");
  options.add("noise_std", noise_std, "Each member adds noise of this deviation to each row",
              at_least(0));
  options.add("noise_log_std", noise_log_std,
              "Each member multiplies each row by log-normal noise, whose mean is 1",
              between(0, 10));
}

void ModelSettings::declare(Options& options) {
  options.choose("derivatives", derivatives,
                 "\"own\" takes those written by hand, or else compiles them if it can; the "
                 "other three force a way",
                 {"own", "finite-differences", "compiled", "tape"});
}

}  // namespace dalab::host
