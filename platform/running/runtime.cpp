#include "running/runtime.hpp"

#include <algorithm>
#include <thread>

#include "dalab/kit/authoring/limits.hpp"
#include "running/resume_check.hpp"

namespace dalab::host {
namespace {

// The cores that the launcher has bound this rank to, and no more than its share of the machine's.
std::size_t threads_of_rank(const Transport& ranks) {
  const double shared = std::min<double>(std::thread::hardware_concurrency(), GroupLimits().cores);
  return std::clamp<std::size_t>(static_cast<std::size_t>(shared) / ranks.local_count(), 1,
                                 usable_cores());
}

}  // namespace

Runtime::Runtime(Listener& listener, const Options& options, Transport* transport)
    : pool(options.threads == 0 && transport != nullptr ? threads_of_rank(*transport)
                                                        : options.threads),
      services(listener, pool),
      registry(listener),
      ranks(transport),
      distribution(options.distribution),
      checkpoint_seconds(options.checkpoint_seconds) {
  if (ranks == nullptr) return;
  services.local_ranks = ranks->local_count();
  if (distribution != Distribution::never) services.ranks = ranks->count();
}

Checksums Runtime::inputs_of(const Plan& plan) const {
  Checksums own = inputs;
  std::erase_if(own, [&](const auto& input) { return !plan.inputs.contains(input.first); });
  return own;
}

Plan Runtime::plan_again(const Node& document) {
  Plan plan = make_plan(document, ".", registry, services);
  check_same_inputs(inputs_of(plan), plan.inputs);
  return plan;
}

}  // namespace dalab::host
