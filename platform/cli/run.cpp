#include <fmt/format.h>

#include "cli/commands.hpp"
#include "cli/summary.hpp"
#include "messages/interruption.hpp"
#include "running/runner.hpp"

namespace dalab::host {
namespace {

namespace fs = std::filesystem;

// Only rank 0 reads its arguments, so the others' must not differ in silence.
bool all_ask_the_same(Transport& ranks, const RunRequest& request) {
  std::string text = fmt::format("{} {} {} {} {}", request.file, request.out, request.resume,
                                 request.overwrite, request.distribute);
  for (const std::string& argument : request.overrides) text += " " + argument;
  const auto digest = static_cast<double>(std::hash<std::string>()(text) >> 16U);
  const double highest = ranks.highest(digest);
  return highest == -ranks.highest(-digest);
}

std::string resuming_advice(const fs::path& folder) {
  return "What is finished is kept; --resume --out " + folder.string();
}

int show(RunSummary summary, const RunRequest& request, Console& console) {
  if (!request.timing) summary.timing.clear();
  console.print(summary_text(summary));
  console.note(fmt::format("{}Results are in {}",
                           summary.was_finished ? "All is finished already. " : "",
                           summary.folder.string()));
  switch (summary.completion) {
    case RunSummary::Completion::run_failed:
      console.note(resuming_advice(summary.folder) + " tries the rest again.");
      return went_wrong;
    case RunSummary::Completion::expectation_missed:
      console.error("An expectation was missed.");
      return expectation_missed;
    default: return done;
  }
}

int run_and_show(const RunRequest& request, Runtime& runtime, Console& console) {
  using Old = ResultFolder::Old;
  const fs::path file = request.file;
  const Node document = read_document(file, request.overrides, console);
  const Plan plan = make_plan(document, file.parent_path(), runtime.registry, runtime.services);
  const Old old = request.resume ? Old::resume : request.overwrite ? Old::overwrite : Old::refuse;
  const SignalWatch signals;
  try {
    return show(run_experiment(document, plan, {request.out, file.stem(), old}, runtime), request,
                console);
  } catch (const Unfinished& stop) {
    console.error(fmt::format("{}\n{} goes on.", stop.what(), resuming_advice(stop.folder)));
    return interruption() != 0 ? 128 + interruption() : went_wrong;
  }
}

}  // namespace

int run_command(const RunRequest& request, Console& console) {
  const std::unique_ptr<Transport> ranks = join_ranks();

  const Distribution distribution = request.distribute == "always"  ? Distribution::always
                                    : request.distribute == "never" ? Distribution::never
                                                                    : Distribution::automatic;
  Runtime runtime(console, {request.threads, distribution, request.checkpoint_seconds},
                  ranks.get());
  if (!ranks) return run_and_show(request, runtime, console);
  if (!all_ask_the_same(*ranks, request)) {
    if (ranks->rank() == 0) console.error("All ranks must be given the same arguments.");
    return bad_input;
  }
  if (ranks->rank() > 0) {
    console.set_least(Listener::Level::warning);
    const SignalWatch signals;
    run_worker(runtime);
    return done;
  }
  // The message must be out before MPI ends, since the launcher may then cut this process short.
  const int status =
      reporting_errors(console, [&] { return run_and_show(request, runtime, console); });
  stop_workers(*ranks);
  return status;
}

}  // namespace dalab::host
