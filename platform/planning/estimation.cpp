#include "planning/estimation.hpp"

#include <cmath>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {
namespace {

class WideCovariance final : public Covariance {
 public:
  WideCovariance(const Covariance* inner, std::size_t size, Vector deviations)
      : inner_(inner), size_(size), deviations_(std::move(deviations)) {}

  std::size_t control_size() const override { return inner_size() + deviations_.size(); }

  void root(ConstSpan control, Span state) const override {
    if (inner_ != nullptr) inner_->root(control.first(inner_size()), state.first(size_));
    fill(state.subspan(inner_ != nullptr ? size_ : 0), 0);
    scale_tail(control, state);
  }

  void root_adjoint(ConstSpan state, Span control) const override {
    if (inner_ != nullptr) inner_->root_adjoint(state.first(size_), control.first(inner_size()));
    scale_tail(state, control);
  }

 private:
  std::size_t inner_size() const { return inner_ != nullptr ? inner_->control_size() : 0; }
  void scale_tail(ConstSpan from, Span to) const {
    const std::size_t count = deviations_.size();
    for (std::size_t i = 0; i < count; ++i)
      to.last(count)[i] = deviations_[i] * from.last(count)[i];
  }

  const Covariance* inner_;
  std::size_t size_;
  Vector deviations_;
};

class WideOperator final : public ObservationOperator, public ObservationAdjoint {
 public:
  WideOperator(const ObservationOperator& inner, std::size_t size,
               std::span<const Unknown> unknowns, double start)
      : inner_(inner),
        derivatives_(find<ObservationAdjoint>(inner)),
        size_(size),
        unknowns_(unknowns),
        start_(!unknowns.empty() && unknowns.back().start ? start : NAN) {}

  const Component* provider(std::string_view capability) const override {
    if (capability != ObservationAdjoint::name) return inner_.provider(capability);
    return derivatives_ != nullptr ? this : nullptr;
  }

  std::size_t size() const override { return inner_.size(); }
  Location location(std::size_t site) const override { return inner_.location(site); }
  std::string_view variable(std::size_t site) const override { return inner_.variable(site); }

  void observe(ConstSpan state, double time, SiteNumbers sites, Span values) const override {
    Vector started;
    inner_.observe(seen(state, time, started), time, sites, values);
  }

  void tangent(ConstSpan state, double time, SiteNumbers sites, ConstSpan perturbation,
               Span values) const override {
    Vector started;
    Vector change;
    if (time == start_) {
      change = to_vector(perturbation);
      set_starts_tangent(unknowns_, state, change);
      perturbation = change;
    }
    derivatives_->tangent(seen(state, time, started), time, sites, perturbation.first(size_),
                          values);
  }

  void adjoint(ConstSpan state, double time, SiteNumbers sites, ConstSpan weights,
               Span gradient) const override {
    if (time != start_)
      return derivatives_->adjoint(state.first(size_), time, sites, weights, gradient.first(size_));
    Vector started;
    Vector own(gradient.size());
    derivatives_->adjoint(seen(state, time, started), time, sites, weights, Span(own).first(size_));
    set_starts_adjoint(unknowns_, state, own);
    add(gradient, 1, own);
  }

 private:
  ConstSpan seen(ConstSpan state, double time, Vector& started) const {
    if (time != start_) return state.first(size_);
    started = to_vector(state);
    set_starts(unknowns_, started);
    return ConstSpan(started).first(size_);
  }
  const ObservationOperator& inner_;
  const ObservationAdjoint* derivatives_;
  std::size_t size_;
  std::span<const Unknown> unknowns_;
  double start_;  ///< NaN if no starting value is estimated.
};

}  // namespace

std::unique_ptr<Covariance> widen(const Covariance* of_state, std::size_t size,
                                  Vector parameter_deviations) {
  return std::make_unique<WideCovariance>(of_state, size, std::move(parameter_deviations));
}

std::unique_ptr<ObservationOperator> widen(const ObservationOperator& observer, std::size_t size,
                                           std::span<const Unknown> unknowns, double start) {
  return std::make_unique<WideOperator>(observer, size, unknowns, start);
}

}  // namespace dalab::host
