// A diagnostic: it reads each analysis, and the host averages its samples over cycles and repeats.
#include <dalab/dalab.hpp>

using namespace dalab;

/// How large the increments are, and how often they bring the state nearer to the truth.
class Example final : public Diagnostic {
 public:
  /// It carries nothing from one cycle to the next, and says so, so that a run can be resumed.
  DiagnosticTraits traits() const override { return {.memory = 0}; }

  void observe(const Cycle& cycle, Samples& samples) override {
    const ConstSpan before = cycle.analysis.prior.mean;
    const ConstSpan after = cycle.analysis.posterior.mean;
    samples.add("increment",
                std::sqrt(squared_distance(before, after) / static_cast<double>(after.size())));

    Vector truth(after.size());
    if (cycle.truth == nullptr || !cycle.truth->state(cycle.window.end, truth)) return;
    samples.add("helped", squared_distance(after, truth) < squared_distance(before, truth) ? 1 : 0);
  }
};

DALAB_PLUGIN(Example, "example", "The size of the increments");
