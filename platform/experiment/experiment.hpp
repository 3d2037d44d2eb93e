// An experiment whose keys, types and ranges are checked. Whether its parts fit together is for
// planning to find out.
#pragma once

#include "config/option_reader.hpp"
#include "experiment/fit_settings.hpp"
#include "experiment/settings.hpp"

namespace dalab::host {

/// A table of the file: the host's keys in it, and the plugin that it names, if it names one.
template <class Settings>
struct Section {
  Settings settings;
  ConfiguredPtr plugin;
  Node source;
  bool sound = false;                   ///< Nothing in it is wrong, so later checks may use it.
  std::vector<ConfiguredPtr> nested{};  ///< What the settings' `Nested` keys point to.
};

struct Experiment {
  GeneralSettings general;
  Section<ModelSettings> model;
  Section<TimeSettings> time;
  std::optional<Section<TruthSettings>> truth;  ///< Its plugin is set if its model differs.
  Section<PriorSettings> prior;
  std::vector<Section<GroupSettings>> groups;
  std::vector<Section<MethodSettings>> methods;
  std::vector<Section<DiagnosticSettings>> diagnostics;
  std::vector<Section<Expectation>> expectations;
  std::optional<Section<TuneSettings>> tuning;
  std::optional<Section<ForecastSettings>> forecast;
  ScoreSettings scores;
  OutputSettings output;
  Node source;  ///< For the places of errors.
  DivergenceSettings divergence;
  Node resolved;  ///< Every value used.
};

/// The folders of the key `plugin_path`, which are needed before the rest can be read.
std::vector<std::filesystem::path> plugin_folders(const Node& document, Reading& reading);

/// Reads all but `[sweep]`. What is wrong is added to the reading's problems.
Experiment read_experiment(const Node& document, Reading& reading);

}  // namespace dalab::host
