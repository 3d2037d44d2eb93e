// Derivatives of a callable `f(std::span<const T> x, std::span<T> out)` that takes any scalar T.
#pragma once

#include "dalab/kit/derivatives/scalar.hpp"

namespace dalab::ad {

using Dual = Number<First>;
using Taylor = Number<Second>;
using Taped = Number<Reverse>;

/// The calling thread's inputs and outputs. Outputs start at zero.
template <class T>
std::pair<std::span<T>, std::span<T>> workspace(std::size_t inputs, std::size_t outputs) {
  thread_local std::vector<T> values;
  if (values.size() < inputs + outputs) values.resize(inputs + outputs);
  const std::span<T> out(values.data() + inputs, outputs);
  std::ranges::fill(out, T());
  return {std::span(values).first(inputs), out};
}

template <class Callable>
void tangent(const Callable& f, ConstSpan x, ConstSpan dx, Span out) {
  const auto [in, result] = workspace<Dual>(x.size(), out.size());
  for (std::size_t i = 0; i < x.size(); ++i) in[i] = {x[i], {dx[i]}};
  f(std::span<const Dual>(in), result);
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = result[i].mode.d;
}

/// out = f' d2x + f''(dx, dx), and first = f' dx.
template <class Callable>
void second(const Callable& f, ConstSpan x, ConstSpan dx, ConstSpan d2x, Span first, Span out) {
  const auto [in, result] = workspace<Taylor>(x.size(), out.size());
  for (std::size_t i = 0; i < x.size(); ++i) in[i] = {x[i], {dx[i], d2x[i]}};
  f(std::span<const Taylor>(in), result);
  for (std::size_t i = 0; i < out.size(); ++i) {
    first[i] = result[i].mode.d;
    out[i] = result[i].mode.dd;
  }
}

/// One call of f and one sweep back, however many inputs there are.
template <class Callable>
void adjoint(const Callable& f, ConstSpan x, ConstSpan weights, Span out) {
  const auto [in, result] = workspace<Taped>(x.size(), weights.size());
  Tape tape(x.size());
  for (std::size_t i = 0; i < x.size(); ++i)
    in[i] = {x[i], {&tape, static_cast<std::uint32_t>(i + 1)}};
  f(std::span<const Taped>(in), result);
  const Span seeds = tape.seeds();
  for (std::size_t i = 0; i < weights.size(); ++i) seeds[result[i].mode.node] += weights[i];
  tape.sweep(out);
}

}  // namespace dalab::ad
