// `list`, `describe` and `reference`.
#include <fmt/format.h>

#include <algorithm>

#include "cli/commands.hpp"
#include "cli/text_table.hpp"
#include "config/option_list.hpp"
#include "dalab/kit/files/text.hpp"
#include "experiment/keys.hpp"
#include "planning/host_context.hpp"

namespace dalab::host {
namespace {

using Entries = std::vector<OptionList::Entry>;

constexpr std::array kinds{Kind::model, Kind::observations, Kind::covariance, Kind::method,
                           Kind::diagnostic};

Entries options_of(const Plugin& plugin) {
  return OptionList::all_of([&](Options& options) { plugin.factory()->declare(options); });
}

std::string needs_of(const Plugin& plugin) {
  std::vector<std::string> names;
  plugin.factory()->needs([&](const CapabilityInfo& need) { names.emplace_back(need.name); });
  return join(names);
}

// What a model offers may depend on its options, so one with the defaults is asked if it can be.
std::string offers_of(const Plugin& plugin, Console& console) {
  std::vector<std::string> names;
  Configured configured{&plugin, plugin.factory(), {}, {}, {}};
  OptionList defaults;
  configured.factory->declare(defaults);
  const bool complete =
      std::ranges::count(defaults.entries, "required", &OptionList::Entry::fallback) == 0;
  if (plugin.kind == Kind::model && complete) {
    try {
      Services services(console, one_thread());
      Surroundings bare;
      bare.services = &services;
      const Instance model(configured, bare);
      AllCapabilities::each([&](const CapabilityInfo& each) {
        if (each.found_in(model.as<Model>())) names.emplace_back(each.name);
      });
      return join(names);
    } catch (const std::exception&) {
      names.clear();
    }
  }
  configured.factory->offers([&](const CapabilityInfo& each) { names.emplace_back(each.name); });
  return join(names);
}

std::string description(const Plugin& plugin, Console& console) {
  std::string text =
      fmt::format("{} {}: {}\n", kind_name(plugin.kind), plugin.name, plugin.summary);
  if (const std::string needs = needs_of(plugin); !needs.empty()) text += "needs: " + needs + "\n";
  if (const std::string offers = offers_of(plugin, console); !offers.empty()) {
    text += "offers: " + offers + "\n";
  }
  const Entries options = options_of(plugin);
  if (options.empty()) text += "\nIt has no options.\n";
  for (const auto& [key, values, fallback, help, is_parameter, choices] : options) {
    const std::string head = fallback == "required" ? " (required)"
                             : fallback.empty()     ? ""
                                                    : " = " + fallback;
    text += fmt::format("\n  {}{}\n      {}\n      {}{}\n", key, head, help, values,
                        is_parameter ? "; can be estimated" : "");
  }
  return text;
}

std::string markdown_table(const Entries& options) {
  if (options.empty()) return {};
  std::string text = "\n| Key | Default | Values | Meaning |\n|---|---|---|---|\n";
  for (const OptionList::Entry& entry : options) {
    std::string help;
    for (const char letter : entry.help) help += letter == '|' ? "\\|" : std::string(1, letter);
    const bool is_value = !entry.fallback.empty() && entry.fallback != "required";
    text += fmt::format("| `{}` | {} | {} | {}{} |\n", entry.key,
                        is_value ? "`" + entry.fallback + "`" : entry.fallback, entry.values, help,
                        entry.is_parameter ? "; can be estimated" : "");
  }
  return text;
}

}  // namespace

ExitStatus list_command(Console& console) {
  Registry registry(console);
  registry.discover({});
  for (const Kind kind : kinds) {
    std::vector<Row> rows{{std::string(kind_name(kind)) + "s", "", "needs", "offers"}};
    for (const Plugin& plugin : registry.plugins()) {
      if (plugin.kind != kind) continue;
      rows.push_back({plugin.name, plugin.summary, needs_of(plugin), offers_of(plugin, console)});
    }
    if (rows.size() > 1) console.print((kind == Kind::model ? "" : "\n") + text_table(rows));
  }
  return done;
}

ExitStatus describe_command(const std::string& name, Console& console) {
  Registry registry(console);
  std::vector<std::string> texts;
  if (Registry::is_path(name)) {
    for (const Plugin& plugin : registry.load(PluginPath(name)))
      texts.push_back(description(plugin, console));
  } else {
    registry.discover({});
    for (const Plugin* plugin : registry.all_called(name))
      texts.push_back(description(*plugin, console));
  }
  console.print(join(texts, "\n"));
  return done;
}

ExitStatus reference_command(Console& console) {
  std::string text =
      "# Reference\n\n`dalab reference` writes this page from the declared options. A plugin's "
      "keys stand\nin the table that names it. A dotted key is in a nested table, and is required "
      "only if that is given.\n\n## The experiment\n";
  for (const auto& [heading, options] : experiment_keys())
    text += "\n### " + heading + "\n" + markdown_table(options);
  Registry registry(console);
  registry.discover({});
  for (const Kind kind : kinds) {
    text += fmt::format("\n## Plugins: {}\n", kind_name(kind));
    for (const Plugin& plugin : registry.plugins()) {
      if (plugin.kind != kind) continue;
      text += fmt::format("\n### `{}`\n\n{}.", plugin.name, plugin.summary);
      if (const std::string needs = needs_of(plugin); !needs.empty())
        text += " Needs: " + needs + ".";
      if (const std::string offers = offers_of(plugin, console); !offers.empty())
        text += " Offers: " + offers + ".";
      text += "\n" + markdown_table(options_of(plugin));
    }
  }
  console.print(text);
  return done;
}

}  // namespace dalab::host
