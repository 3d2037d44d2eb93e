#include "iteration.hpp"

#include <algorithm>

#include "dalab/kit/sensitivity/pairs.hpp"

namespace relinearization {

using namespace dalab;

namespace {

void project(const Model& model, MatrixView states) {
  for (const Variable& variable : variables_of(model)) {
    for (std::size_t row = 0; row < states.rows; ++row) {
      for (double& value : states[row].subspan(variable.offset, variable.size)) {
        value = std::clamp(value, variable.low, variable.high);
      }
    }
  }
}

// Backwards, it takes steps of -dt over the stored stages in reverse order.
Estimate integrate(const Context& context, const Rules& rules, const Trajectory& about,
                   const Trajectory& previous, ConstSpan known) {
  const Model& model = context.model();
  const Schedule& schedule = context.schedule();
  const auto& equation = require<Differential>(model);
  const auto* dissipation = find<Dissipation>(model);
  const Scheme scheme = scheme_of(equation);
  const std::size_t size = model.size();
  const Step steps = about.end() - about.begin();
  const double direction = rules.inverse ? -1 : 1;

  Estimate estimate{Trajectory::constant(model, known, about.begin(), about.end()),
                    Matrix(static_cast<std::size_t>(steps) + 1, size)};
  Vector x = to_vector(known);
  Vector damped(size);
  copy(x, estimate.states[rules.inverse ? static_cast<std::size_t>(steps) : 0]);
  for (Step done = 0; done < steps; ++done) {
    const Step step = rules.inverse ? about.end() - 1 - done : about.begin() + done;
    scheme.step(direction * schedule.dt, x, {}, [&](std::size_t stage, ConstSpan in, Span rate) {
      const std::size_t slot = rules.inverse ? scheme.stages - 1 - stage : stage;
      copy(in, estimate.stages.stages(step).subspan(slot * size));
      equation.tendency_tangent(about.stages(step).subspan(slot * size, size),
                                schedule.time(step) + scheme.nodes[slot] * schedule.dt, in, rate);
      const Vector gap = difference(previous.stages(step).subspan(slot * size, size), in);
      add(rate, direction * rules.damping, gap);  // It must damp in the direction of integration.
      if (rules.dissipation == 0) return;
      dissipation->dissipation(gap, damped);
      add(rate, rules.dissipation, damped);
    });
    copy(x,
         estimate.states[static_cast<std::size_t>(step - about.begin() + (rules.inverse ? 0 : 1))]);
  }
  if (!rules.inverse) copy(x, estimate.stages.state(about.end()));
  return estimate;
}

}  // namespace

Estimate iterate(const Context& context, const Rules& rules, const Trajectory& control,
                 const Trajectory& previous, ConstSpan known) {
  Trajectory about = 0.5 * previous + control;
  if (rules.project) project(context.model(), about.states());
  if (rules.inverse || rules.damping != 0 || rules.dissipation != 0)
    return integrate(context, rules, about, previous, known);
  Estimate estimate{tangent_run(context.model(), context.schedule(), about, known), {}};
  for (Step step = about.begin(); step <= about.end(); ++step)
    estimate.states.append(estimate.stages.state(step));
  return estimate;
}

}  // namespace relinearization
