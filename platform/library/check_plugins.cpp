#include "library/check_plugins.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "checking/conformance.hpp"
#include "config/overrides.hpp"

namespace dalab::host {
namespace {

/// Gives each required number a plausible value, so that a plugin can be checked as it is.
class Guesser final : public Options {
 public:
  explicit Guesser(Node& table) : table_(table) {}

  OptionValue read(const OptionSpec& spec) override {
    if (!spec.required || table_.find(spec.name) != nullptr) return {};
    const bool whole = spec.type == OptionType::integer || spec.type == OptionType::integers;
    const double guess = std::clamp(whole ? 8 : 0.5, spec.range.low, spec.range.high);
    if (whole) table_.set(spec.name, Node::of_integer(std::llround(guess)));
    if (spec.type == OptionType::number || spec.type == OptionType::numbers ||
        spec.type == OptionType::per_variable) {
      table_.set(spec.name, Node::of_number(guess));
    }
    return {};
  }

  bool read_table(const OptionSpec& spec, FunctionRef<void(Options&)> declare) override {
    if (!spec.required || table_.find(spec.name) != nullptr) return false;
    Guesser inner(table_.set(spec.name, {}));
    declare(inner);
    return false;
  }

 private:
  Node& table_;
};

class Checker {
 public:
  Checker(Listener& listener, const FindingsReader& reader)
      : listener_(listener),
        reader_(reader),
        services_(listener, one_thread()),
        registry_(listener) {}

  bool check_experiment(const std::filesystem::path& file,
                        const std::vector<std::string>& overrides) {
    const Plan plan = make_plan(read_document(file, overrides, listener_), file.parent_path(),
                                registry_, services_);
    const World& world = *plan.entries[0].world;
    show(plan.experiment->model.plugin->subject() + " (derivatives: " + world.derivative_path() +
             ")",
         [&](Findings& findings) { check_model_conforms(world, findings); });
    for (const ObservationGroup& group : world.groups()) {
      show("the operator of '" + group.name() + "'",
           [&](Findings& findings) { check_operator_conforms(world, group.observer(), findings); });
    }
    std::set<std::string> seen;
    for (const Entry& entry : plan.entries) {
      if (!seen.insert(entry.label()).second) continue;
      if (entry.method != nullptr) {
        show("method '" + entry.label() + "'",
             [&](Findings& findings) { check_cycling_conforms(entry, nullptr, findings); });
      }
      for (const auto* diagnostic : entry.diagnostics) {
        show(fmt::format("diagnostic '{}' of '{}'", diagnostic->settings.label, entry.label()),
             [&](Findings& findings) { check_cycling_conforms(entry, diagnostic, findings); });
      }
    }
    return passed_;
  }

  bool check_named(const std::string& name, const std::vector<std::string>& overrides) {
    registry_.discover({});
    registry_.add(probe_model());
    if (Registry::is_path(name)) {
      const PluginPath given(name);
      PluginPath whole = given;
      whole.file = std::filesystem::weakly_canonical(std::filesystem::absolute(given.file));
      const std::vector<Plugin>& all = registry_.load(whole);
      for (const Plugin& plugin : all)
        check_plugin(plugin, all.size() > 1 ? given.file + ":" + plugin.name : name, overrides);
      return passed_;
    }
    for (const Plugin* plugin : registry_.all_called(name)) check_plugin(*plugin, name, overrides);
    return passed_;
  }

 private:
  void show(const std::string& subject, FunctionRef<void(Findings&)> suite) {
    Findings findings;
    suite(findings);
    reader_(subject, findings);
    passed_ = passed_ && findings.passed();
  }

  static Node table_for(const Plugin& plugin, const std::string& name,
                        const std::vector<std::string>& overrides) {
    Node table;
    table.place = {name};
    table.set("plugin", Node::of_text(name)).place = table.place;
    for (const std::string& argument : overrides) override_from_argument(table, argument);
    Guesser guesser(table);
    plugin.factory()->declare(guesser);
    return table;
  }

  // What needs a grid is checked on the first model that has one.
  const Plugin* gridded_model_for(const Plugin& plugin) const {
    bool named = false;
    const auto note = [&](const CapabilityInfo& capability) {
      named = named || capability.name == Gridded::name;
    };
    plugin.factory()->needs(note);
    if (!std::exchange(named, false)) return nullptr;
    for (const Plugin& model : registry_.plugins()) {
      if (model.kind == Kind::model) model.factory()->offers(note);
      if (named) return &model;
    }
    return nullptr;
  }

  void check_plugin(const Plugin& plugin, const std::string& name,
                    const std::vector<std::string>& overrides) {
    const Node table = table_for(plugin, name, overrides);
    const std::string subject =
        fmt::format("{} '{}', with {}", kind_name(plugin.kind), plugin.name, table.value_text());
    Node document = parse_toml(
        "model.plugin = 'probe'\ntime = { interval = 0.1, cycles = 6 }\ntruth.spinup = 1\n"
        "prior.std = 0.3\nobservations = { stride = 2, every = 0.05, error_std = 0.3 }",
        "dalab check");
    if (const Plugin* model = gridded_model_for(plugin)) {
      document = parse_toml("time = { interval = 1, cycles = 2 }\ntruth.spinup = 1\nprior.std = 1",
                            "dalab check");
      document.set("model", table_for(*model, model->name, {}));
    }
    if (plugin.kind == Kind::method || plugin.kind == Kind::diagnostic) {
      document.set(kind_name(plugin.kind), table);
      const Plan plan = plugin.kind == Kind::method ? make_plan(document, ".", registry_, services_)
                                                    : with_any_method(document);
      const Entry& entry = plan.entries.back();
      return show(subject, [&](Findings& findings) {
        check_cycling_conforms(entry, plugin.kind == Kind::method ? nullptr : entry.diagnostics[0],
                               findings);
      });
    }
    document.erase("observations");
    if (plugin.kind == Kind::model) {
      document = parse_toml("time.cycles = 0", "dalab check");
      document.set("model", table);
    } else if (plugin.kind == Kind::observations) {
      document.set("observations", table).set("error_std", Node::of_number(1));
    }
    Problems problems;
    Reading reading{problems, registry_, ".", {}};
    const Experiment experiment = read_experiment(document, reading);
    const World world(experiment, services_, problems);
    ConfiguredPtr covariance;
    if (plugin.kind == Kind::covariance) {
      OptionReader reader(reading, table, "");
      covariance = reader.read_plugin(Kind::covariance);
      reader.finish();
    }
    problems.raise();
    show(plugin.kind == Kind::model ? subject + " (derivatives: " + world.derivative_path() + ")"
                                    : subject,
         [&](Findings& findings) {
           if (plugin.kind == Kind::model) return check_model_conforms(world, findings);
           if (!covariance)
             return check_operator_conforms(world, world.groups()[0].observer(), findings);
           Instance instance(*covariance, world.surroundings("", "", 0));
           instance.prepare();
           check_covariance_conforms(world, instance.as<Covariance>(), findings);
         });
  }

  // A diagnostic is checked on the first method that it takes.
  Plan with_any_method(Node document) {
    std::string refusal = "there is no method to check it with";
    for (const Plugin& method : registry_.plugins()) {
      if (method.kind != Kind::method) continue;
      document.set("method", table_for(method, method.name, {}));
      const Listener::Level least = listener_.set_least(Listener::Level::warning);
      try {
        Plan plan = make_plan(document, ".", registry_, services_);
        listener_.set_least(least);
        return plan;
      } catch (const InputError& error) {
        listener_.set_least(least);
        refusal = error.what();
      }
    }
    throw InputError(refusal);
  }

  Listener& listener_;
  const FindingsReader& reader_;
  Services services_;
  Registry registry_;
  bool passed_ = true;
};

}  // namespace

bool check_plugins(const std::string& target, const std::vector<std::string>& overrides,
                   Listener& listener, const FindingsReader& reader) {
  Checker checker(listener, reader);
  return target.ends_with(".toml") ? checker.check_experiment(target, overrides)
                                   : checker.check_named(target, overrides);
}

}  // namespace dalab::host
