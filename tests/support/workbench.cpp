#include "support/workbench.hpp"

#include "dalab/kit/authoring/climate.hpp"
#include "dalab/kit/authoring/forecaster.hpp"

namespace dalab::test {
namespace {

struct ContextHolder : Component {
  explicit ContextHolder(Context& lent) : context(lent) {}
  Context& context;
};

host::Node completed(std::string experiment) {
  if (experiment.find("[time]") == std::string::npos) experiment += "\n[time]\ncycles = 0";
  if (experiment.find("[[method]]") == std::string::npos)
    experiment += "\n[[method]]\nplugin = 'free'";
  return host::parse_toml(experiment, "test");
}

}  // namespace

Workbench::Workbench(std::string experiment, const std::filesystem::path& folder,
                     const Threads& threads)
    : services_(silent_, threads),
      registry_(silent_),
      plan_(host::make_plan(completed(std::move(experiment)), folder, registry_, services_)) {}

host::Instance& Workbench::instance(Kind kind, const std::string& table) {
  host::Problems problems;
  host::Reading reading{problems, registry_, ".", {}};
  const host::Node node = host::parse_toml(table, "test");
  host::OptionReader reader(reading, node, "");
  configured_.push_back(reader.read_plugin(kind));
  reader.finish();
  problems.raise();
  instances_.emplace_back(*configured_.back(), world().surroundings("test", "", 0)).prepare();
  return instances_.back();
}

Context& Workbench::context() {
  const host::Configured holder{nullptr, std::make_unique<FactoryOf<ContextHolder>>(), {}, {}, {}};
  return instances_.emplace_back(holder, world().surroundings("test", "", 0))
      .as<ContextHolder>()
      .context;
}

Vector Workbench::spun_up(Step steps, std::uint64_t seed) const {
  Vector state(model().size());
  model().initial_state(state);
  jitter(Span(state).first(world().state_size()), 0.01, Random(seed, "spin-up"));
  forecast(model(), schedule(), state, 0, steps);
  return state;
}

Vector noise(std::size_t size, std::uint64_t seed) {
  Vector values(size);
  Random(seed, "test").fill_normal(values);
  return values;
}

}  // namespace dalab::test
