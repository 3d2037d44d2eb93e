#include "planning/estimation.hpp"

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
  WideOperator(const ObservationOperator& inner, std::size_t size)
      : inner_(inner), derivatives_(find<ObservationAdjoint>(inner)), size_(size) {}

  const Component* provider(std::string_view capability) const override {
    if (capability != ObservationAdjoint::name) return inner_.provider(capability);
    return derivatives_ != nullptr ? this : nullptr;
  }

  std::size_t size() const override { return inner_.size(); }
  Location location(std::size_t site) const override { return inner_.location(site); }
  std::string_view variable(std::size_t site) const override { return inner_.variable(site); }

  void observe(ConstSpan state, double time, SiteNumbers sites, Span values) const override {
    inner_.observe(state.first(size_), time, sites, values);
  }

  void tangent(ConstSpan state, double time, SiteNumbers sites, ConstSpan perturbation,
               Span values) const override {
    derivatives_->tangent(state.first(size_), time, sites, perturbation.first(size_), values);
  }

  void adjoint(ConstSpan state, double time, SiteNumbers sites, ConstSpan weights,
               Span gradient) const override {
    derivatives_->adjoint(state.first(size_), time, sites, weights, gradient.first(size_));
  }

 private:
  const ObservationOperator& inner_;
  const ObservationAdjoint* derivatives_;
  std::size_t size_;
};

}  // namespace

std::unique_ptr<Covariance> widen(const Covariance* of_state, std::size_t size,
                                  Vector parameter_deviations) {
  return std::make_unique<WideCovariance>(of_state, size, std::move(parameter_deviations));
}

std::unique_ptr<ObservationOperator> widen(const ObservationOperator& observer, std::size_t size) {
  return std::make_unique<WideOperator>(observer, size);
}

}  // namespace dalab::host
