#include "planning/plan.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/overrides.hpp"
#include "dalab/kit/authoring/limits.hpp"
#include "planning/method_fit.hpp"
#include "planning/tiling.hpp"
#include "statistics/scores.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_runs = 1'000'000;

template <class Settings>
std::vector<std::string> labels_of(const std::vector<Section<Settings>>& sections) {
  std::vector<std::string> labels;
  labels.reserve(sections.size());
  for (const auto& section : sections) labels.push_back(section.settings.label);
  return labels;
}

class Planner {
 public:
  Planner(const Node& document, const std::filesystem::path& folder, Registry& registry,
          Services& services)
      : document_(document), services_(services), reading_{problems_, registry, folder, {}} {}

  Plan plan() {
    reading_.registry.discover(plugin_folders(document_, reading_));
    const Sweep sweep(document_, problems_);
    plan_.swept_keys = sweep.keys();

    // A key that the sweep gives may be absent from the file, so the first of each list stands in.
    Node base = document_;
    for (const Node& axis : sweep.resolved().children)
      override_key(base, axis.key, axis.children[0]);
    plan_.experiment = std::make_shared<const Experiment>(read_experiment(base, reading_));
    plan_.resolved = plan_.experiment->resolved;
    const auto& methods = plan_.experiment->methods;
    const auto& diagnostics = plan_.experiment->diagnostics;
    if (methods.empty() && diagnostics.empty())
      problems_.add(document_.place, "a [[method]] or a [[diagnostic]] is needed");
    for (std::size_t diagnostic = 0; diagnostic < diagnostics.size(); ++diagnostic) {
      for (SweepPoint& point : sweep.points_for(""))
        add_study(entry_at(base, std::move(point)), diagnostic);
    }
    const auto studies = std::ssize(plan_.entries);
    for (std::size_t method = 0; method < methods.size(); ++method) {
      for (SweepPoint& point : sweep.points_for(methods[method].settings.label)) {
        add_method(entry_at(base, std::move(point)), method);
      }
    }
    std::ranges::rotate(plan_.entries, plan_.entries.begin() + studies);
    check_references();
    check_extent();
    problems_.raise();
    check_diagnostics_are_served();
    problems_.raise();

    if (!plan_.swept_keys.empty()) plan_.resolved.set("sweep", resolve_paths(sweep.resolved()));
    plan_.inputs = reading_.inputs;
    for (const auto& [key, world] : plan_.worlds) {
      for (const ObservationGroup& group : world.groups()) {
        for (std::size_t i = 0; !group.is_drawn() && i < group.file()->parts.size(); ++i)
          plan_.inputs.insert(std::filesystem::weakly_canonical(group.file()->parts[i]));
      }
    }
    return std::move(plan_);
  }

 private:
  // Swept files are named from the experiment's folder, which the results are not in.
  Node resolve_paths(Node node) const {
    for (Node& child : node.children) child = resolve_paths(child);
    if (node.type != Node::Type::text) return node;
    std::error_code error;
    PluginPath whole(node.text);
    whole.file = weakly_canonical(absolute(reading_.folder / whole.file), error);
    if (reading_.inputs.contains(whole.file)) node.text = whole.text();
    return node;
  }

  const World& world_of(const Experiment& experiment, const SweepPoint& point) {
    std::string key;
    for (const SweptValue& swept : point) {
      if (swept.key.starts_with("method.") || swept.key.starts_with("diagnostic.")) continue;
      key += swept.value.value_text() + "\n";
    }
    return plan_.worlds.try_emplace(key, experiment, services_, problems_).first->second;
  }

  Entry entry_at(Node document, SweepPoint point) {
    if (problems_.count() > 1000) problems_.raise();
    Entry entry;
    entry.experiment = plan_.experiment;
    if (!point.empty()) {
      for (const SweptValue& swept : point) override_key(document, swept.key, swept.value);
      entry.experiment = std::make_shared<const Experiment>(read_experiment(document, reading_));
      drop_varying_defaults(plan_.resolved, entry.experiment->resolved, &document_);
    }
    entry.world = &world_of(*entry.experiment, point);
    entry.swept = std::move(point);
    return entry;
  }

  void add_method(Entry entry, std::size_t method) {
    entry.method = &entry.experiment->methods[method];
    entry.stem = unique_stem(entry.label(), stems_);
    if (!entry.world->is_usable() || !entry.method->sound) return;
    attempt(entry.method->source, problems_, [&] { check_method(entry); });
    plan_.entries.push_back(std::move(entry));
  }

  // Offers a diagnostic no method, to see whether it can do without.
  void add_study(Entry entry, std::size_t number) {
    const auto& diagnostic = entry.experiment->diagnostics[number];
    entry.diagnostics = {&diagnostic};
    if (!entry.world->is_usable() || !diagnostic.sound) return;
    if (entry.world->groups().size() < entry.experiment->groups.size()) return;
    attempt(diagnostic.source, problems_, [&] {
      try {
        if (entry.make_diagnostic(diagnostic, nullptr, 0).as<Diagnostic>().traits().needs_method)
          return;
      } catch (const MissingCapability& missing) {
        if (missing.owner() == MissingCapability::Of::method) return;
        throw InputError(
            diagnostic.source.place_of("plugin").text() + ": " +
            mismatch(*diagnostic.plugin, missing, entry.world->surroundings("", "", 0)));
      }
      if (find<Restartable>(entry.world->model()) != nullptr)
        throw OptionError("plugin",
                          "runs the model from states of its own, which have no restart files");
      if (!diagnostic.settings.methods.empty())
        throw OptionError("methods", "has no meaning: this diagnostic reads none");
      if (std::ranges::count(labels_of(entry.experiment->methods), entry.label()) > 0) {
        throw OptionError("label", "is a method's too");
      }
      const PriorSettings& prior = entry.experiment->prior.settings;
      if (!entry.experiment->truth && !prior.mean && !prior.file && !prior.free_run) {
        services_.listener.warn(
            "with no [truth], studies start from the model's own state, which is not spun up");
      }
      studies_.insert(entry.label());
      served_.insert(entry.label());
      entry.stem = unique_stem(entry.label(), stems_);
      plan_.entries.push_back(std::move(entry));
    });
  }

  void check_method(Entry& entry) {
    try {
      const Instance instance = entry.make_method(0);
      const Method& method = instance.as<Method>();
      entry.traits = method.traits();
      if (entry.traits.shift < 1) throw std::runtime_error("the method's shift must be at least 1");
      const bool takes_noise =
          instance.borrowed().model_error != nullptr ||
          (instance.borrowed().noise && entry.method->settings.model_noise.value_or(true) &&
           find<Stochastic>(entry.world->model()) != nullptr);
      if (const PriorSource* prior = entry.world->prior())
        prior->check_members(entry.traits.members, takes_noise);
      assign_uses(entry);
      check_fit(entry, instance.borrowed(), services_.listener);
      if (entry.world->groups().size() == entry.experiment->groups.size())
        attempt(entry.experiment->source, problems_, [&] { choose_outputs(entry); });
      if (entry.method->settings.memory_mb) plan_tiles(entry, method, services_);
      entry.undistributable = objection_to_distribution(entry, method);
      if (entry.spare_bytes) entry.shares_forecasts = false;
      // A group that is wrong is absent, and a diagnostic would only complain of that.
      if (entry.world->groups().size() < entry.experiment->groups.size()) return;
      for (const auto& diagnostic : entry.experiment->diagnostics) {
        if (diagnostic.sound && !studies_.contains(diagnostic.settings.label))
          offer(entry, diagnostic, method);
      }
      check_memory(entry);
    } catch (const MissingCapability& missing) {
      std::string message =
          mismatch(*entry.method->plugin, missing, entry.world->surroundings("", "", 0));
      if (missing.owner() == MissingCapability::Of::model && missing.key().empty()) {
        std::vector<std::string> others = methods_for(entry.world->model());
        std::erase(others, entry.plugin());
        message += "; methods that can run: " + join(others);
      }
      problems_.add(entry.method->source.place_of(missing.key().empty() ? "plugin" : missing.key()),
                    message);
    }
  }

  static std::string objection_to_distribution(const Entry& entry, const Method& method) {
    if (find<Distributable>(method) == nullptr)
      return "the method, as it is set up, has no distributed form";
    if (entry.traits.max_failed > 0 && !entry.spare_bytes)
      return "a member that fails is drawn again from all the others";
    for (std::size_t group = 0; group < entry.uses.size(); ++group) {
      const GroupUse::Use use = entry.uses[group].use;
      if (use != GroupUse::Use::off && !entry.spare_bytes &&
          find<MemberValues>(entry.world->groups()[group].observer()) != nullptr)
        return "a group with the members' own values needs the whole ensemble";
      if (use != GroupUse::Use::off && !entry.spare_bytes && entry.world->groups()[group].law())
        return "errors that are not normal need the whole ensemble";
      if (use == GroupUse::Use::passive ||
          (use != GroupUse::Use::off && entry.world->groups()[group].holds_out()) ||
          (use == GroupUse::Use::active && entry.experiment->groups[group].settings.gross_check)) {
        return "a passive or checked group needs the whole ensemble";
      }
    }
    return entry.needs_samples()
               ? "a fit, a forecast and scores against observations need the whole ensemble"
               : "";
  }

  void check_memory(const Entry& entry) const {
    const bool is_shared = services_.ranks > 1 && entry.undistributable.empty();
    limit_memory(is_shared
                     ? entry.bytes(services_.ranks) * static_cast<double>(services_.local_ranks)
                     : entry.bytes(),
                 entry.spare_bytes                                 ? "memory_mb"
                 : entry.method->source.find("members") != nullptr ? "members"
                                                                   : "plugin");
  }

  static void check_member_values(const Entry& entry, const ObservationGroup& group) {
    const auto* known = find<MemberValues>(group.observer());
    if (known == nullptr) return;
    if (entry.world->schedule().cycles > 0)
      throw OptionError("plugin", fmt::format("cannot cycle with '{}', whose members' own values "
                                              "are those of the prior; 'cycles' must be 0",
                                              group.name()));
    if (!entry.traits.member_values)
      throw OptionError("plugin", fmt::format("is {}, which needs an operator, and '{}' has only "
                                              "the members' own values; an ensemble "
                                              "Kalman filter can use those",
                                              entry.plugin(), group.name()));
    const PriorSource* prior = entry.world->prior();
    if (prior != nullptr &&
        (entry.traits.members != known->members() || prior->members_read() != known->members()))
      throw OptionError("members", fmt::format("is {}, and the prior's files have {}, but '{}' has "
                                               "the values of {}; all three must agree",
                                               entry.traits.members, prior->members_read(),
                                               group.name(), known->members()));
  }

  static void assign_uses(Entry& entry) {
    const auto& given = entry.method->settings.uses;
    for (const ObservationGroup& group : entry.world->groups()) {
      const GroupUse& use = entry.uses.emplace_back(
          given.contains(group.name()) ? given.at(group.name()) : GroupUse());
      if (use.use != GroupUse::Use::off) check_member_values(entry, group);
      if (use.use == GroupUse::Use::active && group.is_correlated() &&
          !entry.traits.correlated_errors && !entry.traits.baseline) {
        throw OptionError(
            "plugin",
            fmt::format("is {}, which as set up here cannot honour the correlated errors of '{}'; "
                        "that takes a method with no localized or serial filter in it",
                        entry.plugin(), group.name()));
      }
    }
  }

  std::vector<std::string> methods_for(const Model& model) const {
    std::vector<std::string> names;
    for (const Plugin& plugin : reading_.registry.plugins()) {
      if (plugin.kind != Kind::method) continue;
      bool served = true;
      plugin.factory()->needs(
          [&](const CapabilityInfo& need) { served = served && need.found_in(model); });
      if (served) names.push_back(plugin.name);
    }
    return names;
  }

  void offer(Entry& entry, const Section<DiagnosticSettings>& diagnostic, const Method& method) {
    const std::vector<std::string>& wanted = diagnostic.settings.methods;
    if (!wanted.empty() && std::ranges::count(wanted, entry.label()) == 0) return;
    try {
      const Instance instance = entry.make_diagnostic(diagnostic, &method, 0);
      const DiagnosticTraits traits = instance.as<Diagnostic>().traits();
      if (entry.spare_bytes && (traits.reads_ensembles || traits.memory.value_or(0) > 0))
        throw MissingCapability("an ensemble in memory, and not in tiles,",
                                MissingCapability::Of::method);
      if (traits.needs_normal_errors && entry.has_laws())
        throw MissingCapability("normal errors of a fixed size", MissingCapability::Of::method);
      if (traits.reads_ensembles && entry.undistributable.empty()) {
        entry.undistributable =
            fmt::format("'{}' reads the whole ensemble", diagnostic.settings.label);
      }
      entry.diagnostics.push_back(&diagnostic);
      served_.insert(diagnostic.settings.label);
    } catch (const MissingCapability& missing) {
      const std::string why =
          mismatch(*diagnostic.plugin, missing, entry.world->surroundings("", "", 0));
      if (missing.owner() != MissingCapability::Of::method) {
        problems_.add(diagnostic.source.place_of("plugin"), why);
      } else if (!wanted.empty()) {
        problems_.add(diagnostic.source.place_of("methods"),
                      fmt::format("'{}' cannot be read: {}", entry.label(), why));
      } else if (declined_[diagnostic.settings.label].emplace(entry.label(), why).second) {
        services_.listener.note(fmt::format("'{}' is left out: {}", entry.label(), why));
      }
    } catch (const InputError& error) {
      problems_.add(error.what());
    }
  }

  void check_extent() {
    const Experiment& experiment = *plan_.experiment;
    if (plan_.runs() > most_runs) {
      problems_.add(
          document_.place_of("repeats"),
          fmt::format("the experiment has {} runs, and may have at most 1,000,000", plan_.runs()));
    }
    if (!experiment.output.exports) return;
    const Place& place = document_.place_of("output.export");
    if (!experiment.truth) problems_.add(place, "'export' needs a [truth]");
    if (plan_.worlds.size() > 1 || experiment.tuning) {
      problems_.add(
          place,
          "'export' needs one truth, so no [tune], and a [sweep] only of methods and diagnostics");
    }
  }

  void check_diagnostics_are_served() {
    for (const auto& diagnostic : plan_.experiment->diagnostics) {
      if (served_.contains(diagnostic.settings.label)) continue;
      problems_.add(diagnostic.source.place,
                    fmt::format("no method can serve '{}'", diagnostic.settings.label));
    }
  }

  void check_label(const Node& source, const char* key, const std::string& label,
                   const std::vector<std::string>& known, const char* list) {
    if (label.empty() || std::ranges::count(known, label) > 0) return;
    problems_.add(source.place_of(key),
                  fmt::format("no [[{}]] is called '{}'{}", list, label, suggest(label, known)));
  }

  void check_point(const Node& source, const Expectation& expected) {
    const auto is_meant = [&](const Entry& entry) { return entry.is_meant_by(expected); };
    if (expected.at.empty() || plan_.entries.empty() ||
        std::ranges::any_of(plan_.entries, is_meant))
      return;
    problems_.add(source.place_of("at"),
                  fmt::format("no run is at \"{}\"; the first is named \"{}\"", expected.at,
                              plan_.entries[0].title()));
  }

  void check_references() {
    const Experiment& experiment = *plan_.experiment;
    std::vector<std::string> methods = labels_of(experiment.methods);
    const std::vector<std::string> diagnostics = labels_of(experiment.diagnostics);
    if (experiment.forecast && methods.empty())
      problems_.add(experiment.forecast->source.place, "[forecast] needs a [[method]]");
    if (experiment.forecast && std::ranges::count(diagnostics, "hindcast") > 0)
      problems_.add(experiment.forecast->source.place,
                    "with [forecast], no diagnostic can be called \"hindcast\"");
    for (const auto& diagnostic : experiment.diagnostics) {
      for (const std::string& label : diagnostic.settings.methods) {
        check_label(diagnostic.source, "methods", label, methods, "method");
      }
    }
    if (const auto& tuning = experiment.tuning) {
      check_label(tuning->source, "method", tuning->settings.method, methods, "method");
      check_label(tuning->source, "diagnostic", tuning->settings.diagnostic, diagnostics,
                  "diagnostic");
      if (!plan_.swept_keys.empty())
        problems_.add(tuning->source.place, "[tune] cannot be given with [sweep]");
      methods.push_back(tuning->settings.method + "-tuned");
    }
    for (const auto& [expected, plugin, source, sound, nested] : experiment.expectations) {
      if (!studies_.contains(expected.label))
        check_label(source, "label", expected.label, methods, "method");
      if (!experiment.forecast || expected.diagnostic != "hindcast")
        check_label(source, "diagnostic", expected.diagnostic, diagnostics, "diagnostic");
      check_point(source, expected);
      // A diagnostic's metrics are known only once it has run.
      const bool has_metrics = !diagnostics.empty() ||
                               !experiment.model.settings.estimates.empty() ||
                               !experiment.model.settings.starts.empty() || experiment.forecast;
      if (!sound || has_metrics || is_score(expected.metric)) continue;
      problems_.add(source.place_of("metric"),
                    fmt::format("there is no score '{}'{}", expected.metric,
                                suggest(expected.metric, score_names())));
    }
  }

  const Node& document_;
  Services& services_;
  Problems problems_;
  Reading reading_;
  Plan plan_;
  std::set<std::string> stems_;
  std::set<std::string> served_;
  std::set<std::string> studies_;
  std::map<std::string, std::map<std::string, std::string>> declined_;
};

}  // namespace

std::size_t Plan::runs() const {
  std::size_t count = 0;
  for (const Entry& entry : entries) count += entry.repeats();
  return count;
}

std::size_t Plan::best_of_runs() const {
  const bool has_choice = std::ranges::any_of(
      swept_keys, [](const std::string& key) { return key.starts_with("method."); });
  if (!has_choice || !experiment->output.best_of || !experiment->truth) return 0;
  std::set<std::pair<const World*, std::string>> seen;
  std::size_t count = 0;
  for (const Entry& entry : entries) {
    if (entry.method != nullptr && seen.emplace(entry.world, entry.label()).second)
      count += entry.repeats();
  }
  return count;
}

Node read_document(const std::filesystem::path& file, std::span<const std::string> overrides,
                   Listener& listener) {
  std::error_code error;
  if (file_size(file, error) > 64U << 20U && !error) {
    throw InputError(file.string() + ": an experiment may have at most 64 MiB");
  }
  Node document = parse_toml(read_text(file, listener.warner()), file);
  for (const std::string& argument : overrides) override_from_argument(document, argument);
  return document;
}

Plan make_plan(const Node& document, const std::filesystem::path& folder, Registry& registry,
               Services& services) {
  return Planner(document, folder, registry, services).plan();
}

std::string unique_stem(std::string_view name, std::set<std::string>& taken) {
  std::string safe(name.substr(0, 80));
  std::ranges::replace_if(
      safe, [](char c) { return std::isalnum(static_cast<unsigned char>(c)) == 0 && c != '-'; },
      '_');
  std::string stem = safe;
  for (std::size_t number = 2; !taken.insert(lowercase(stem)).second; ++number) {
    stem = fmt::format("{}+{}", safe, number);
  }
  return stem;
}

}  // namespace dalab::host
