// The model's keys, and the checks that each of them names something.
#pragma once

#include <deque>

#include "dalab/kit/files/file_fields.hpp"

namespace offline {

struct CommandSettings {
  std::vector<std::string> command;
  std::optional<double> dt;
  std::string input;
  std::string output;
  std::string history;
  std::optional<double> timeout;
  std::optional<double> level_drift;

  /// Throws an `OptionError` about a key that is missing, or has no meaning.
  void check() const;

  void declare(dalab::Options& options) {
    options.add("command", command,
                "A program and its arguments, which advance one member's restart file; without it, "
                "a forecast is persistence");
    options.add("dt", dt, "Needed with that: the time between the states that the program can give",
                dalab::positive);
    options.add("input", input, "The restart file that the program reads; else restart_in.nc");
    options.add("output", output, "The restart file that it writes; else restart_out.nc");
    options.add(
        "history", history,
        "The file, or with {step} or {date} the files, in which it writes the states on its way; "
        "else it is stopped at each time with observations");
    options.add("timeout", timeout, "Seconds that one run of it may take; else a day",
                dalab::positive);
    options.add("level_drift", level_drift,
                "How far a level may move from where it began, as a share of the levels' spacing; "
                "else 0.25",
                dalab::positive);
  }
};

struct StaticSettings {
  std::optional<dalab::InputFile> file;
  std::vector<std::string> files;

  void declare(dalab::Options& options) {
    options.add("file", file, "One file, with a dimension of any name for the members");
    options.add("files", files, "In place of that: several, with one member or more in each");
  }
};

struct Settings {
  std::optional<dalab::InputFile> file;
  std::vector<std::string> files;
  dalab::InputFolder folder;
  std::vector<std::string> variables;
  dalab::cf::FieldKeys keys;
  std::optional<StaticSettings> static_ensemble;
  CommandSettings run;

  void declare(dalab::Options& options) {
    options.add("file", file, "An ensemble in NetCDF, with a dimension for the members");
    options.add("files", files, "In place of that: a file for each member");
    options.add("folder", folder, "Where those are; else the experiment's folder");
    options.require("variables", variables, "The fields to analyse");
    keys.declare(options);
    options.add(
        "static", static_ensemble,
        "Beside a single state: states or anomalies on its grid, which stand for its errors");
    run.declare(options);
  }
};

/// These throw an `OptionError`: before the fields are sought, and after.
void check_names(const Settings& settings, const dalab::cf::Dataset& data);
void check_used(const Settings& settings, const dalab::cf::Dataset& data,
                const std::deque<dalab::cf::FileField>& fields);

}  // namespace offline
