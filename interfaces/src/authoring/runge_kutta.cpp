#include "dalab/kit/authoring/runge_kutta.hpp"

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {
namespace {

// Each does all of a stage's vector arithmetic in one pass.

void first_stage(std::size_t size, const double* __restrict x, const double* __restrict rate,
                 double weight, double reach, double* __restrict total, double* __restrict next) {
  for (std::size_t i = 0; i < size; ++i) {
    total[i] = weight * rate[i];
    next[i] = x[i] + reach * rate[i];
  }
}

void middle_stage(std::size_t size, const double* __restrict x, const double* __restrict rate,
                  double weight, double reach, double* __restrict total, double* __restrict next) {
  for (std::size_t i = 0; i < size; ++i) {
    total[i] += weight * rate[i];
    next[i] = x[i] + reach * rate[i];
  }
}

void last_stage(std::size_t size, double* __restrict x, const double* __restrict rate,
                double weight, const double* __restrict total) {
  for (std::size_t i = 0; i < size; ++i) x[i] += total[i] + weight * rate[i];
}

}  // namespace

Scheme Scheme::named(Name name) {
  if (name == Name::rk4) return {4, {0, 0.5, 0.5, 1}, {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}};
  if (name == Name::heun) return {2, {0, 1}, {0.5, 0.5}};
  return {1, {0}, {1}};
}

void Scheme::step(double dt, Span state, Span stage_states, Rate rate) const {
  const std::size_t size = state.size();
  const Scratch scratch(3 * size);
  const Span slope = scratch.part(0, size);
  const Span total = scratch.part(1, size);
  if (!stage_states.empty()) copy(state, stage_states);
  rate(0, state, slope);
  if (stages == 1) return add(state, dt, slope);
  for (std::size_t i = 1; i < stages; ++i) {
    const Span stage =
        stage_states.empty() ? scratch.part(2, size) : stage_states.subspan(i * size, size);
    (i == 1 ? first_stage : middle_stage)(size, state.data(), slope.data(), dt * weights[i - 1],
                                          dt * nodes[i], total.data(), stage.data());
    rate(i, stage, slope);
  }
  last_stage(size, state.data(), slope.data(), dt * weights[stages - 1], total.data());
}

// The transpose is a scheme of the same form, run through the stages in reverse, if the vector
// that reaches a stage is divided by that stage's weight.
void Scheme::adjoint_step(double dt, Span gradient, Rate transposed_rate) const {
  Scheme reversed{.stages = stages};
  for (std::size_t i = 0; i < stages; ++i) {
    const std::size_t stage = stages - 1 - i;
    reversed.weights[i] = weights[stage];
    if (i > 0) reversed.nodes[i] = nodes[stage + 1] * weights[stage + 1] / weights[stage];
  }
  reversed.step(dt, gradient, {}, [&](std::size_t i, ConstSpan in, Span out) {
    transposed_rate(stages - 1 - i, in, out);
  });
}

void Stepping::declare(Options& options) {
  constexpr std::string_view help = "The time step";
  if (dt > 0) {
    options.add("dt", dt, help, positive);
  } else {
    options.require("dt", dt, help, positive);
  }
  options.choose("scheme", scheme, "The time-stepping scheme", {"rk4", "heun", "euler"});
}

}  // namespace dalab
