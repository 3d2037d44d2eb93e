#include <fmt/format.h>

#include <chrono>
#include <thread>

#include "dalab/kit/authoring/limits.hpp"
#include "library/run_experiment.hpp"
#include "messages/interruption.hpp"
#include "results/tables.hpp"
#include "running/resume_check.hpp"

namespace dalab::host {
namespace {

namespace fs = std::filesystem;

// The cores that the launcher has bound this rank to, and no more than its share of the machine's.
std::size_t threads_of_rank(const Transport& ranks) {
  const double shared = std::min<double>(std::thread::hardware_concurrency(), GroupLimits().cores);
  return std::clamp<std::size_t>(static_cast<std::size_t>(shared) / ranks.local_count(), 1,
                                 usable_cores());
}

// Only rank 0 reads its arguments, so the others' must not differ in silence.
bool all_ask_the_same(Transport& ranks, const RunRequest& request) {
  std::string text = fmt::format("{} {} {} {} {}", request.file, request.out, request.resume,
                                 request.overwrite, request.distribute);
  for (const std::string& argument : request.overrides) text += " " + argument;
  const auto digest = static_cast<double>(std::hash<std::string>()(text) >> 16U);
  const double highest = ranks.highest(digest);
  return highest == -ranks.highest(-digest);
}

fs::path folder_for(const RunRequest& request) {
  if (!request.out.empty()) return request.out;
  const std::string name = fs::path(request.file).stem();
  const auto newest = request.resume ? ResultFolder::newest(name) : std::nullopt;
  return newest ? *newest : ResultFolder::make_new(name);
}

int show_finished(ResultFolder& folder, Console& console) {
  const StoredResults results = read_stored(folder.path());
  console.print(summary(results, rank(results.rows)));
  console.note("All is finished already. Results are in " + folder.path().string());
  folder.finish(*folder.exit_status());
  return *folder.exit_status();
}

int lead(const RunRequest& request, Runtime& runtime) {
  Console& console = runtime.services.console;
  const fs::path file = request.file;
  const Node document = read_document(file, request.overrides, console);
  const Plan plan = make_plan(document, file.parent_path(), runtime.registry, runtime.services);
  runtime.inputs = checksums_of(plan.inputs);

  using Old = ResultFolder::Old;
  const SignalWatch signals;
  ResultFolder folder(folder_for(request),
                      request.resume      ? Old::resume
                      : request.overwrite ? Old::overwrite
                                          : Old::refuse,
                      planned_files(plan), runtime.inputs);
  const bool resumes = folder.inputs().has_value();
  const auto began = std::chrono::steady_clock::now();
  if (resumes) {
    check_same_experiment(folder, document, plan.resolved, runtime.inputs);
    if (folder.exit_status()) return show_finished(folder, console);
    if (folder.version() != DALAB_VERSION)
      console.warn(fmt::format("these results were begun by dalab {}", folder.version()));
    console.note("Resuming in " + folder.path().string());
  } else {
    folder.write("experiment.toml", plan.resolved.document_text());
    folder.begin(runtime.inputs);
  }

  const std::string advice =
      fmt::format("What is finished is kept; --resume --out {}", folder.path().string());
  try {
    const ExitStatus status = conduct(plan, runtime, folder, request.timing);
    if (status == went_wrong) {
      console.note(advice + " tries the rest again.");
    } else {
      folder.finish(status,
                    resumes || std::chrono::steady_clock::now() - began > std::chrono::seconds(10));
    }
    return status;
  } catch (const Interrupted&) {
    console.error("Interrupted. " + advice + " goes on.");
    return 128 + interruption();
  } catch (const WriteError& error) {
    throw WriteError(fmt::format("{}\n{} goes on.", error.what(), advice));
  }
}

}  // namespace

int run_command(const RunRequest& request, Console& console) {
  const std::unique_ptr<Transport> ranks = join_ranks();
  const ThreadPool pool(request.threads == 0 && ranks ? threads_of_rank(*ranks) : request.threads);
  Services services(console, pool);
  Registry registry(console);
  const Distribution distribution = request.distribute == "always"  ? Distribution::always
                                    : request.distribute == "never" ? Distribution::never
                                                                    : Distribution::automatic;
  Runtime runtime{services, pool, registry, ranks.get(), distribution, request.checkpoint_seconds};
  if (!ranks) return lead(request, runtime);

  services.local_ranks = ranks->local_count();
  if (distribution != Distribution::never) services.ranks = ranks->count();
  if (!all_ask_the_same(*ranks, request)) {
    if (ranks->rank() == 0) console.error("All ranks must be given the same arguments.");
    return bad_input;
  }
  if (ranks->rank() > 0) {
    console.set_quiet(true);
    const SignalWatch signals;
    run_worker(runtime);
    return done;
  }
  // The message must be out before MPI ends, since the launcher may then cut this process short.
  const int status = reporting_errors(console, [&] { return lead(request, runtime); });
  stop_workers(*ranks);
  return status;
}

}  // namespace dalab::host
