#include <fmt/format.h>

#include "cli/commands.hpp"
#include "cli/summary.hpp"
#include "cli/text_table.hpp"
#include "planning/description.hpp"
#include "planning/plan.hpp"

namespace dalab::host {
namespace {

std::string describe_world(const Entry& entry) {
  const World& world = *entry.world;
  const Schedule& schedule = world.schedule();
  const std::string text = fmt::format(
      "model {}: {}, in steps of {}\n{} of {}, from time {} to {:.12g}; {} burn-in; {} truth\n",
      entry.experiment->model.plugin->plugin->name, counted(world.model().size(), "value"),
      schedule.dt, counted(static_cast<std::size_t>(schedule.cycles), "cycle"),
      counted(static_cast<std::size_t>(schedule.interval), "step"), schedule.start,
      schedule.time(schedule.cycles * schedule.interval), schedule.burn_in,
      world.truth() != nullptr ? "with a" : "no");
  return text + describe_inputs(world);
}

std::string describe_methods(const Plan& plan) {
  std::vector<Row> rows{{"method", "plugin", "analyses", "runs", "memory", "diagnostics"}};
  std::size_t runs = 0;
  for (const Entry& entry : plan.entries) {
    if (rows.size() == 1 || rows.back()[0] != entry.label()) {
      std::vector<std::string> diagnostics;
      diagnostics.reserve(entry.diagnostics.size());
      for (const auto* diagnostic : entry.diagnostics)
        diagnostics.push_back(diagnostic->settings.label);
      rows.push_back({entry.label(), entry.plugin(),
                      entry.method != nullptr ? std::to_string(entry.cadence().analyses()) : "", "",
                      entry.bytes() < 1e8 ? "" : fmt::format("{:.1f} GB", entry.bytes() / 1e9),
                      join(diagnostics)});
      runs = 0;
    }
    rows.back()[3] = std::to_string(runs += entry.repeats());
  }
  return text_table(rows);
}

}  // namespace

std::string plan_text(const Plan& plan, const std::string& subject) {
  return fmt::format("{}{}\n{}\n{} is valid: {}{}\n",
                     plan.worlds.size() > 1 ? "At the sweep's first point:\n" : "",
                     describe_world(plan.entries[0]), describe_methods(plan), subject,
                     counted(plan.runs(), "run"),
                     plan.best_of_runs() > 0
                         ? fmt::format(", and {} more of the best settings", plan.best_of_runs())
                         : "");
}

ExitStatus validate_command(const RunRequest& request, Console& console) {
  const std::filesystem::path file = request.file;
  Services services(console, one_thread());
  Registry registry(console);
  const Plan plan = make_plan(read_document(file, request.overrides, console), file.parent_path(),
                              registry, services);
  console.print(plan_text(plan, request.file));
  return done;
}

}  // namespace dalab::host
