#include "planning/finite_differences.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {
namespace {

class Differenced final : public Model, public Adjoint {
 public:
  explicit Differenced(const Model& inner)
      : inner_(inner), together_(find<EnsembleStep>(inner)), variables_(variables_of(inner)) {}

  const Component* provider(std::string_view capability) const override {
    if (capability == Tangent::name || capability == Adjoint::name) return this;
    if (capability == Compilable::name) return nullptr;
    // These two rest on the inner model's own stages.
    if (capability == SecondDerivative::name || capability == Differential::name) return nullptr;
    return inner_.provider(capability);
  }

  std::size_t size() const override { return inner_.size(); }
  void initial_state(Span state) const override { inner_.initial_state(state); }
  void step(Span state, double time) const override { inner_.step(state, time); }
  double time_step() const override { return inner_.time_step(); }

  std::size_t stages() const override { return 1; }

  void record(Span state, double time, Span stages) const override {
    copy(state, stages);
    step(state, time);
  }

  void tangent(ConstSpan stages, double time, Span perturbation, Span own_stages) const override {
    if (!own_stages.empty()) copy(perturbation, own_stages);
    const Vector widths = widths_at(stages);
    double largest = 0;
    for (std::size_t i = 0; i < size(); ++i)
      largest = std::max(largest, std::abs(perturbation[i]) / widths[i]);
    if (largest == 0) return;
    Matrix pair;
    for (const double side : {1.0, -1.0}) {
      pair.append(stages);
      add(pair[pair.rows() - 1], side / largest, perturbation);
    }
    step_all(pair, time);
    copy(difference(pair[0], pair[1]), perturbation);
    scale(perturbation, largest / 2);
  }

  void adjoint(ConstSpan stages, double time, Span gradient) const override {
    const Vector widths = widths_at(stages);
    Matrix pairs;
    for (std::size_t i = 0; i < 2 * size(); ++i) {
      pairs.append(stages);
      pairs[i][i / 2] += i % 2 == 0 ? widths[i / 2] : -widths[i / 2];
    }
    step_all(pairs, time);
    const Vector weights = to_vector(gradient);
    for (std::size_t i = 0; i < size(); ++i) {
      gradient[i] = dot(difference(pairs[2 * i], pairs[2 * i + 1]), weights) / (2 * widths[i]);
    }
  }

 private:
  // The cube root of the rounding unit balances truncation against rounding.
  Vector widths_at(ConstSpan state) const {
    Vector start(size());
    inner_.initial_state(start);
    Vector widths(size());
    for (const Variable& variable : variables_) {
      const std::size_t offset = variable.offset;
      const std::size_t count = variable.size;
      const double typical = std::max(norm(state.subspan(offset, count)),
                                      0.01 * norm(ConstSpan(start).subspan(offset, count))) /
                             std::sqrt(static_cast<double>(count));
      fill(Span(widths).subspan(offset, count), 6e-6 * (typical > 0 ? typical : 1));
    }
    return widths;
  }

  void step_all(MatrixView states, double time) const {
    if (together_ != nullptr) return together_->advance(states, time, 1);
    for (std::size_t row = 0; row < states.rows; ++row) step(states[row], time);
  }

  const Model& inner_;
  const EnsembleStep* together_;
  std::vector<Variable> variables_;
};

}  // namespace

std::unique_ptr<Model> with_finite_differences(const Model& model) {
  if (model.size() > most_differenced) {
    throw OptionError("derivatives",
                      fmt::format("by finite differences serve up to {} values, and the model has "
                                  "{}; use an ensemble method",
                                  most_differenced, model.size()));
  }
  return std::make_unique<Differenced>(model);
}

}  // namespace dalab::host
