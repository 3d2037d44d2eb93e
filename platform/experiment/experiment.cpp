#include "experiment/experiment.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/overrides.hpp"

namespace dalab::host {
namespace {

class ExperimentReader {
 public:
  ExperimentReader(const Node& document, Reading& reading)
      : document_(document), reading_(reading), top_(reading, document, "at the top of the file") {}

  Experiment read_all() {
    Experiment experiment;
    experiment.general.declare(top_);
    if (top_.claim("plugin_path") != nullptr) {
      Node& folders = top_.resolved().set("plugin_path", Node::array());
      for (const auto& folder : plugin_folders(document_, reading_)) {
        folders.children.push_back(Node::of_text(folder.string()));
      }
    }
    top_.claim("sweep");
    table("model", true, experiment.model, [&](OptionReader& reader, auto& model) {
      model.plugin = reader.read_plugin(Kind::model);
      read_estimates(reader, model.settings);
      model.settings.inputs = read_inputs(reader);
      model.settings.declare(reader);
    });
    if (document_.find("method") == nullptr && document_.find("time") == nullptr) {
      experiment.time.sound = true;  // Only methods cycle.
    } else {
      table("time", true, experiment.time, check_time);
    }
    if (top_.claim("truth") != nullptr) {
      table("truth", false, experiment.truth.emplace(),
            [&](OptionReader& reader, auto& truth) { read_truth(reader, truth); });
    }
    table("prior", false, experiment.prior, [&](OptionReader& reader, auto& prior) {
      if (const ConfiguredPtr& model = experiment.model.plugin) {
        model->factory->offers([&](const CapabilityInfo& each) {
          prior.settings.is_stored |= each.name == StoredEnsemble::name;
        });
      }
      prior.settings.declare(reader);
      need_file(reader, {"variable", "member_dimension", "dimensions"});
      exclude(reader, "file", {"mean"});
      exclude(reader, "covariance", {"std"});
      exclude(reader, "free_run", {"file", "mean", "std", "covariance"});
    });
    blocks("observations", experiment.groups, [&](OptionReader& reader, auto& group, auto name) {
      read_group(reader, group, name, experiment.time.settings);
    });
    blocks("method", experiment.methods, [&](OptionReader& reader, auto& method, auto name) {
      read_labelled(reader, method, name, Kind::method);
      read_uses(reader, method.settings, experiment.groups);
    });
    blocks("diagnostic", experiment.diagnostics, [](OptionReader& reader, auto& each, auto name) {
      read_labelled(reader, each, name, Kind::diagnostic);
    });
    blocks("expect", experiment.expectations, read_expectation);
    if (top_.claim("tune") != nullptr) {
      table("tune", false, experiment.tuning.emplace(),
            [](OptionReader& reader, auto& tune) { tune.settings.declare(reader); });
    }
    if (top_.claim("forecast") != nullptr) {
      table("forecast", false, experiment.forecast.emplace(),
            [](OptionReader& reader, auto& forecast) { forecast.settings.declare(reader); });
    }
    top_.add("scores", experiment.scores, "");
    experiment.source.place = document_.place;
    for (const char* key : {"scores", "output"}) {
      if (const Node* given = document_.find(key)) experiment.source.set(key, *given);
    }
    top_.add("divergence", experiment.divergence, "");
    top_.add("output", experiment.output, "");
    experiment.resolved = top_.finish();
    return experiment;
  }

 private:
  template <class Settings, class Read>
  Node section(const Node& source, const std::string& subject, Section<Settings>& into, Read read) {
    const std::size_t before = reading_.problems.count();
    into.source = source;
    OptionReader reader(reading_, source, subject);
    read(reader, into);
    into.nested = reader.nested();
    Node used = reader.finish();
    into.sound = reading_.problems.count() == before;
    return used;
  }

  template <class Settings, class Read>
  void table(const std::string& name, bool required, Section<Settings>& into, Read read) {
    const Node* source = top_.claim(name);
    if (source == nullptr && required) {
      return reading_.problems.add(document_.place, "the table [" + name + "] is needed");
    }
    Node empty;
    empty.place = document_.place;
    top_.resolved().set(
        name, section(source != nullptr ? *source : empty, "in [" + name + "]", into, read));
  }

  template <class Settings, class Read>
  void blocks(const std::string& list, std::vector<Section<Settings>>& into, Read read) {
    top_.claim(list);
    Node used = Node::array();
    std::vector<std::string> names;
    for (const Node* block : document_.blocks(list)) {
      const std::string name = block_name(list, *block, names.size());
      used.children.push_back(section(*block, "in [[" + list + "]]", into.emplace_back(),
                                      [&](auto& reader, auto& each) { read(reader, each, name); }));
      const char* key = list == "observations" ? "name" : "label";
      if (list != "expect" && (name.empty() || std::ranges::count(names, name) > 0)) {
        reading_.problems.add(block->place_of(key),
                              fmt::format("each [[{}]] needs a '{}' of its own, and \"{}\" is none",
                                          list, key, name));
      }
      names.push_back(name);
    }
    if (!used.children.empty()) top_.resolved().set(list, std::move(used));
  }

  static void exclude(OptionReader& reader, std::string_view key,
                      std::initializer_list<std::string_view> others) {
    for (const std::string_view other : others) {
      if (reader.has(key) && reader.has(other)) {
        reader.reject(other, fmt::format("cannot be given with '{}'", key));
      }
    }
  }

  static void need_file(OptionReader& reader, std::initializer_list<std::string_view> keys) {
    for (const std::string_view key : keys) {
      if (reader.has(key) && !reader.has("file"))
        reader.reject(key, "has a meaning only with a 'file'");
    }
  }

  static void check_time(OptionReader& reader, Section<TimeSettings>& section) {
    TimeSettings& time = section.settings;
    time.cycles = -1;
    time.declare(reader);
    if (time.cycles > 0 && !reader.has("interval")) {
      reader.reject("interval", "is needed in [time]: the time between analyses");
    }
    if (time.cycles >= 0 && time.burn_in > 0 && time.burn_in >= time.cycles) {
      reader.reject("burn_in", fmt::format("is {}, which leaves none of the {} cycles to score",
                                           time.burn_in, time.cycles));
    }
  }

  template <class Settings>
  static Named<Settings> named_table(OptionReader& reader, const Node& table) {
    Named<Settings> named{table.key, {}, table};
    reader.require(table.key, named.settings, "");
    return named;
  }

  template <class Settings>
  std::vector<Named<Settings>> named_tables(OptionReader& owner, const std::string& key) {
    std::vector<Named<Settings>> all;
    const Node* table = owner.claim(key);
    if (table == nullptr) return all;
    OptionReader reader(reading_, *table, "for '" + key + "'");
    for (const Node& child : table->children) {
      if (table->type == Node::Type::table) all.push_back(named_table<Settings>(reader, child));
    }
    owner.resolved().set(key, reader.finish());
    return all;
  }

  std::vector<Named<InputSettings>> read_inputs(OptionReader& model) {
    if (model.knows("inputs")) return {};  // A model of release 1 may have such an option.
    auto inputs = named_tables<InputSettings>(model, "inputs");
    for (const auto& input : inputs) {
      if (model.has(input.name)) model.reject(input.name, "has no effect, since it is an input");
      model.resolved().erase(input.name);
    }
    return inputs;
  }

  // The truth gets each input of [model] for which it has a parameter, unless it is given another.
  static void inherit_inputs(const Node& base, const Node& resolved, Node& own) {
    const Node* inputs = base.find("inputs");
    const Node* listed = resolved.find("parameters");
    for (const Node& input : inputs != nullptr ? inputs->children : std::vector<Node>()) {
      const bool is_declared = resolved.find(input.key) != nullptr ||
                               (listed != nullptr && listed->find(input.key) != nullptr);
      if (!is_declared || own.find(input.key) != nullptr) continue;
      if (own.find("inputs") == nullptr) own.set("inputs", {});
      if (own.find("inputs")->find(input.key) == nullptr) own.find("inputs")->set(input.key, input);
    }
  }

  // A parameter may be called "initial" too, and then holds no tables.
  void read_estimates(OptionReader& model, ModelSettings& settings) {
    const Node* table = model.claim("estimate");
    if (table == nullptr) return;
    OptionReader reader(reading_, *table, "for 'estimate'");
    for (const Node& child : table->children) {
      if (table->type != Node::Type::table) break;
      if (child.key == "initial" &&
          std::ranges::count(child.children, Node::Type::table, &Node::type) > 0) {
        settings.starts = named_tables<EstimateSettings>(reader, "initial");
      } else {
        settings.estimates.push_back(named_table<EstimateSettings>(reader, child));
      }
    }
    model.resolved().set("estimate", reader.finish());
  }

  // The truth's model is [model] with some keys changed, unless it names another plugin.
  void read_truth(OptionReader& reader, Section<TruthSettings>& truth) {
    truth.settings.declare(reader);
    exclude(reader, "file", {"initial"});
    exclude(reader, "noise", {"noise_std"});
    if (reader.has("noise")) reader.resolved().erase("noise_std");
    need_file(reader, {"variable", "member_dimension", "dimensions"});
    const Node* changes = reader.claim("model");
    const Node* base = document_.find("model");
    if (changes == nullptr || base == nullptr) return;
    const Node* own = changes->find("plugin");
    const Node* shared = base->find("plugin");
    Node merged = *changes;
    if (shared != nullptr && changes->type == Node::Type::table &&
        (own == nullptr || own->text == shared->text)) {
      for (const Node& child : base->children) {
        if (child.key != "estimate" && child.key != "derivatives" &&
            (child.key != "inputs" || child.type != Node::Type::table) &&
            merged.find(child.key) == nullptr)
          merged.set(child.key, child);
      }
    }
    OptionReader model(reading_, merged, "for 'model'");
    truth.plugin = model.read_plugin(Kind::model);
    inherit_inputs(*base, model.resolved(), merged);
    truth.settings.inputs = read_inputs(model);
    const Node* estimated = truth.settings.draw_parameters ? base->find("estimate") : nullptr;
    for (const Node& parameter : estimated != nullptr ? estimated->children : std::vector<Node>()) {
      if (parameter.key == "initial") continue;
      if (changes->find(parameter.key) != nullptr)
        model.reject(parameter.key, "has no effect, since it is drawn");
      model.resolved().erase(parameter.key);
    }
    reader.resolved().set("model", model.finish());
  }

  static void resolve_times(OptionReader& reader, const GroupSettings& group,
                            const TimeSettings& time) {
    const double interval = time.interval.value_or(0);
    reader.resolved().erase("every");
    reader.resolved().erase("first");
    if (group.every || time.interval) {
      reader.resolved().set("every", Node::of_number(group.every.value_or(interval)));
    }
    reader.resolved().set("first",
                          Node::of_number(group.first.value_or(time.cycles > 0 ? interval : 0)));
  }

  static void read_types(OptionReader& reader, ObservationFileSettings& settings) {
    const Node* table = reader.claim("types");
    if (table == nullptr) return;
    bool fits = table->type == Node::Type::table;
    for (const Node& type : table->children) {
      fits = fits && type.type == Node::Type::text;
      settings.types[type.key] = type.text;
    }
    if (!fits)
      reader.reject("types",
                    "must be a table of names, such as { AIRCRAFT_U_WIND_COMPONENT = \"u\" }");
    reader.resolved().set("types", *table);
  }

  void locate_member_files(OptionReader& reader, ObservationFileSettings& settings) {
    const Node* given = settings.member_files.empty() ? nullptr : reader.claim("member_files");
    if (given == nullptr) return;
    Node located = Node::array();
    for (std::string& name : settings.member_files) {
      Node named = Node::of_text(name);
      named.place = given->place;
      if (const auto path = reading_.locate(named)) reading_.inputs.insert(name = path->string());
      located.children.push_back(Node::of_text(name));
    }
    reader.resolved().set("member_files", located);
  }

  void read_group(OptionReader& reader, Section<GroupSettings>& group, const std::string& name,
                  const TimeSettings& time) {
    group.settings.name = name;
    if (const Node* file = group.source.find("file");
        file != nullptr && ObservationFileSettings::is_dated(file->text)) {
      group.settings.is_dated = true;
      group.settings.file = {
          absolute(reading_.folder / reader.claim("file")->text).lexically_normal()};
      reader.resolved().set("file", Node::of_text(group.settings.file->path));
      if (reader.has("member_files"))
        reader.reject("member_files", "cannot be given with files by date");
    }
    reader.leave_to_plugin(
        Kind::observations,
        {"degrees_of_freedom", "distribution", "error_fraction", "good_quality", "hold_out",
         "member_files", "member_values", "superob", "thin", "units"});
    group.settings.declare(reader);
    read_types(reader, group.settings.reading);
    if (!reader.has("file")) resolve_times(reader, group.settings, time);
    locate_member_files(reader, group.settings.reading);
    group.plugin = reader.read_plugin(
        Kind::observations, group.settings.reading.reads_members() ? "precomputed" : "points");
    exclude(reader, "worst_quality", {"good_quality"});
    exclude(reader, "file", {"true_error_std", "true_error_correlation", "every", "first"});
    exclude(reader, "error_correlation", {"gross_check", "hold_out"});
    exclude(reader, "superob", {"thin", "error_correlation"});
    if (reader.has("superob") && group.settings.has_law())
      reader.reject("superob", "needs normal errors with no 'error_fraction'");
    const ErrorLaw& law = group.settings.law;
    for (const char* key : {"error_correlation", "true_error_correlation"}) {
      if (reader.has(key) && group.settings.has_law())
        reader.reject(key, "needs normal errors with no 'error_fraction'");
    }
    for (const char* key : {"error_std", "true_error_std"}) {
      if (reader.has(key) && law.kind == ErrorLaw::Kind::poisson)
        reader.reject(key, "has no meaning for Poisson counts, whose variance is their mean");
    }
    if (reader.has("file")) return;
    if (!reader.has("error_std") && law.kind != ErrorLaw::Kind::poisson && law.fraction == 0)
      reader.reject("error_std", "is needed in [[observations]]");
    need_file(reader, {"columns", "fill_value", "time_tolerance", "seconds_per_time_unit", "copy",
                       "worst_quality", "good_quality", "types", "units", "member_values",
                       "member_files", "thin", "superob"});
  }

  template <class Settings>
  static void read_labelled(OptionReader& reader, Section<Settings>& section,
                            const std::string& name, Kind kind) {
    section.settings.label = name;
    if (kind == Kind::method) reader.leave_to_plugin(kind, {"memory_mb", "model_noise"});
    section.settings.declare(reader);
    section.plugin = reader.read_plugin(kind);
  }

  void read_uses(OptionReader& method, MethodSettings& settings,
                 const std::vector<Section<GroupSettings>>& groups) {
    const Node* table = method.claim("observations");
    if (table == nullptr) return;
    OptionReader reader(reading_, *table, "for 'observations', which goes by the groups' names");
    for (const auto& group : groups) {
      std::optional<GroupUse> use;
      reader.add(group.settings.name, use, "");
      if (const Node* own = use ? table->find(group.settings.name)->find("moves") : nullptr;
          own != nullptr && use->scope.moves.empty())
        reading_.problems.add(own->place, "'moves' needs a variable; use = \"passive\" moves none");
      if (use) settings.uses[group.settings.name] = *use;
    }
    method.resolved().set("observations", reader.finish());
  }

  static void read_expectation(OptionReader& reader, Section<Expectation>& section,
                               const std::string& /*name*/) {
    section.settings.declare(reader);
    const Vector& range = section.settings.between;
    if (!range.empty() && (range.size() != 2 || range[0] > range[1])) {
      reader.reject("between", "must be two numbers, the lower first");
    }
  }

  const Node& document_;
  Reading& reading_;
  OptionReader top_;
};

}  // namespace

std::vector<std::filesystem::path> plugin_folders(const Node& document, Reading& reading) {
  std::vector<std::filesystem::path> folders;
  for (const Node* entry : document.blocks("plugin_path")) {
    if (entry->type != Node::Type::text) {
      reading.problems.add(entry->place, "'plugin_path' must be a folder, or a list of folders");
    } else if (const auto folder = reading.locate(*entry)) {
      folders.push_back(*folder);
    }
  }
  return folders;
}

Experiment read_experiment(const Node& document, Reading& reading) {
  return ExperimentReader(document, reading).read_all();
}

}  // namespace dalab::host
