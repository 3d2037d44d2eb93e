// The model's keys, and the checks that each of them names something.
#pragma once

#include <deque>

#include "dalab/kit/files/file_fields.hpp"

namespace offline {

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

  void declare(dalab::Options& options) {
    options.add("file", file, "An ensemble in NetCDF, with a dimension for the members");
    options.add("files", files, "In place of that: a file for each member");
    options.add("folder", folder, "Where those are; else the experiment's folder");
    options.require("variables", variables, "The fields to analyse");
    keys.declare(options);
    options.add(
        "static", static_ensemble,
        "Beside a single state: states or anomalies on its grid, which stand for its errors");
  }
};

/// These throw an `OptionError`: before the fields are sought, and after.
void check_names(const Settings& settings, const dalab::cf::Dataset& data);
void check_used(const Settings& settings, const dalab::cf::Dataset& data,
                const std::deque<dalab::cf::FileField>& fields);

}  // namespace offline
