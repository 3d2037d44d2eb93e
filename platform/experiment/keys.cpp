#include "experiment/keys.hpp"

#include "experiment/experiment.hpp"
#include "experiment/fit_settings.hpp"

namespace dalab::host {
namespace {

using Entries = std::vector<OptionList::Entry>;

/// `more` are the keys that the reader takes itself, since their content is the user's to name.
template <class Settings>
Entries keys_of(const Entries& more = {}, const std::string& prefix = {}) {
  Entries all = OptionList::all_of([](Options& options) { Settings().declare(options); });
  for (OptionList::Entry& entry : all) entry.key = prefix + entry.key;
  all.insert(all.end(), more.begin(), more.end());
  return all;
}

OptionList::Entry key(const char* name, const char* values, const char* help,
                      const char* fallback = "") {
  return {name, values, fallback, help, false, {}};
}

}  // namespace

std::vector<std::pair<std::string, Entries>> experiment_keys() {
  const auto with_plugin = [](const char* fallback, Entries entries) {
    entries.insert(entries.begin(),
                   key("plugin", "a text in quotes",
                       "A name, or the path of a library or of its source", fallback));
    return entries;
  };
  Entries of_model = keys_of<InputSettings>({}, "inputs.PARAMETER.");
  of_model.insert(of_model.begin(),
                  key("estimate.initial.VARIABLE", "a table",
                      "The prior of a starting value, with the same keys but for `drift`"));
  return {{"At the top", keys_of<GeneralSettings>({key("plugin_path", "a folder, or a list",
                                                       "Where plugins are sought first")})},
          {"`[model]`", with_plugin("required", keys_of<ModelSettings>(keys_of<EstimateSettings>(
                                                    of_model, "estimate.PARAMETER.")))},
          {"`[time]`", keys_of<TimeSettings>()},
          {"`[truth]`", keys_of<TruthSettings>(
                            {key("model", "a table",
                                 "Keys of [model] that differ, or another plugin with its keys")})},
          {"`[prior]`", keys_of<PriorSettings>()},
          {"`[[observations]]`",
           with_plugin("\"points\"",
                       keys_of<GroupSettings>({key("types", "a table of texts",
                                                   "The model's variable for each of the file's "
                                                   "types, or for each of its variables")}))},
          {"`[[method]]`", with_plugin("required", keys_of<MethodSettings>(keys_of<GroupUse>(
                                                       {}, "observations.GROUP.")))},
          {"`[[diagnostic]]`", with_plugin("required", keys_of<DiagnosticSettings>())},
          {"`[sweep]`",
           {key("\"DOTTED.KEY\"", "a list",
                "The values of a key, named as for --set; every combination is run")}},
          {"`[forecast]`", keys_of<ForecastSettings>()},
          {"`[scores]`", keys_of<ScoreSettings>()},
          {"`[tune]`", keys_of<TuneSettings>()},
          {"`[[expect]]`", keys_of<Expectation>()},
          {"`[divergence]`", keys_of<DivergenceSettings>()},
          {"`[output]`", keys_of<OutputSettings>()}};
}

}  // namespace dalab::host
