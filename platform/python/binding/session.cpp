// The host's library, as Python calls it. Each long call releases the GIL.
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include "cli/commands.hpp"
#include "cli/summary.hpp"
#include "config/overrides.hpp"
#include "library/check_plugins.hpp"
#include "library/single_analysis.hpp"
#include "python/binding/binding.hpp"
#include "python/binding/model_runs.hpp"
#include "results/caveats.hpp"
#include "results/tables.hpp"

namespace dalab::python {
namespace {

using namespace host;
using Path = std::filesystem::path;

/// Keeps what the host says, until Python's own thread fetches it.
class Mailbox final : public Listener {
 public:
  bool wants_progress() const override { return true; }
  void progress(double done, double /*seconds*/) override { fraction = done; }

  nb::list take() {
    const std::scoped_lock lock(mutex_);
    nb::list all;
    for (const auto& [level, text] : std::exchange(messages_, {}))
      all.append(nb::make_tuple(static_cast<int>(level), nb::bytes(text.data(), text.size())));
    return all;
  }

  std::atomic<double> fraction = 0;

 private:
  void tell(Level level, std::string_view message) override {
    const std::scoped_lock lock(mutex_);
    messages_.emplace_back(level, message);
  }

  std::mutex mutex_;
  std::vector<std::pair<Level, std::string>> messages_;
};

struct Session {
  std::shared_ptr<Mailbox> mailbox = std::make_shared<Mailbox>();
};

/// Returns the exit status, or else why it stopped before its end.
std::pair<int, std::string> run_document(Session& session, const Node& document, const Path& base,
                                         const Path& out, int old, std::size_t threads,
                                         double checkpoint_seconds) {
  Runtime runtime(*session.mailbox, {threads, Distribution::automatic, checkpoint_seconds},
                  nullptr);
  const Plan plan = make_plan(document, base, runtime.registry, runtime.services);
  try {
    const Destination destination{out, "", static_cast<ResultFolder::Old>(old)};
    return {static_cast<int>(run_experiment(document, plan, destination, runtime).completion), ""};
  } catch (const Unfinished& stop) {
    return {-1, stop.what()};
  }
}

/// Returns the plan in words, and every value that it uses.
std::pair<std::string, Node> validate_document(Session& session, const Node& document,
                                               const Path& base) {
  Services services(*session.mailbox, one_thread());
  Registry registry(*session.mailbox);
  const Plan plan = make_plan(document, base, registry, services);
  return {plan_text(plan, "The experiment"), plan.resolved};
}

std::pair<bool, std::vector<std::pair<std::string, std::vector<Row>>>> check_target(
    Session& session, const std::string& target, const std::vector<std::string>& overrides) {
  std::vector<std::pair<std::string, std::vector<Row>>> all;
  const bool passed = check_plugins(target, overrides, *session.mailbox,
                                    [&](const std::string& subject, const Findings& findings) {
                                      all.emplace_back(subject, findings.rows());
                                    });
  return {passed, all};
}

/// A document's model, and all that it refers to.
struct LoadedModel {
  LoadedModel(std::shared_ptr<Mailbox> listener, const Node& document, const Path& base)
      : mailbox(std::move(listener)), services(*mailbox, one_thread()), registry(*mailbox) {
    Problems problems;
    Reading reading{problems, registry, base, {}};
    registry.discover({});
    experiment = read_experiment(document, reading);
    world.emplace(experiment, services, problems);
    problems.raise();
  }

  std::shared_ptr<Mailbox> mailbox;
  Services services;
  Registry registry;
  Experiment experiment;
  std::optional<World> world;
};

ModelRuns load_model(Session& session, const Node& document, const Path& base) {
  const auto loaded = std::make_shared<const LoadedModel>(session.mailbox, document, base);
  return {&loaded->world->model(), loaded->world->schedule(), nullptr, loaded};
}

nb::object analyse_arrays(Session& session, const Node& method, const std::vector<Array>& arrays,
                          const std::tuple<double, double, double>& space, std::uint64_t seed,
                          std::size_t threads) {
  const std::vector<Location> locations = locations_of(arrays.at(4));
  const std::vector<Location> sites = locations_of(arrays.at(5));
  const auto [period_x, period_y, radius] = space;
  const AnalysisInputs inputs{matrix_of(arrays[0]),
                              matrix_of(arrays[1]),
                              span_of(arrays[2]),
                              span_of(arrays[3]),
                              {period_x, period_y, radius},
                              locations,
                              sites,
                              seed};
  Matrix posterior;
  {
    const nb::gil_scoped_release released;
    static const std::deque<Plugin> shipped = [&] {
      Registry registry(*session.mailbox);
      registry.discover({});
      return registry.plugins();
    }();
    Registry registry(*session.mailbox);
    for (const Plugin& plugin : shipped) {
      if (plugin.kind == Kind::method) registry.add(plugin);
    }
    std::optional<ThreadPool> pool;
    Services services(*session.mailbox, threads == 1 ? one_thread() : pool.emplace(threads));
    posterior = analyse_once(method, inputs, registry, services);
  }
  return to_numpy(posterior);
}

/// The text that a run ends with, the table of its scores, its remarks, and its methods, best
/// first.
std::tuple<std::string, std::vector<Row>, std::vector<std::string>, std::vector<std::size_t>>
summary_of(const Path& folder) {
  RunSummary summary;
  summary.results = read_stored(folder);
  summary.rankings = rank(summary.results.rows);
  std::vector<const StoredRow*> rows;
  std::vector<std::size_t> order;
  for (const Ranking& ranking : summary.rankings) {
    for (const StoredRow* row : ranking.rows) {
      rows.push_back(row);
      order.push_back(static_cast<std::size_t>(row - summary.results.rows.data()));
    }
  }
  return {summary_text(summary), score_rows(rows, summary.rankings), caveats(summary.rankings),
          order};
}

}  // namespace

void bind_session(nb::module_& module) {
  const nb::call_guard<nb::gil_scoped_release> released;
  nb::class_<Session>(module, "Session")
      .def(nb::init<>())
      .def("messages", [](Session& session) { return session.mailbox->take(); })
      .def_prop_ro("progress", [](Session& session) { return session.mailbox->fraction.load(); })
      .def("read", [](Session& session,
                      const Path& file) { return read_document(file, {}, *session.mailbox); })
      .def("run", run_document, released)
      .def("validate", validate_document, released)
      .def("check", check_target, released)
      .def("load_model", load_model, released)
      .def("analyse", analyse_arrays);
  module.def("summary", summary_of, released);
  module.def("new_folder", ResultFolder::make_new);
  module.def("newest_folder", ResultFolder::newest);
  module.def("progress_line", Console::progress_line);
  module.def("block_name", block_name);
}

}  // namespace dalab::python
