#include "dalab/kit/authoring/stepped_model.hpp"

#include <algorithm>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {
namespace {

[[noreturn]] void absent() {
  throw std::logic_error("the model's function has no such derivative");
}

// Extends a function of state and parameters to one that also holds the parameters constant.
class Augmented final : public Function {
 public:
  Augmented(std::unique_ptr<Function> inner, std::size_t size, bool is_tendency)
      : inner_(std::move(inner)), size_(size), is_tendency_(is_tendency) {}

  Derivatives derivatives() const override { return inner_->derivatives(); }

  void value(ConstSpan x, double time, Span out) const override {
    inner_->value(x, time, hold(x, out));
  }

  void tangent(ConstSpan x, double time, ConstSpan dx, Span out) const override {
    inner_->tangent(x, time, dx, hold(dx, out));
  }

  void adjoint(ConstSpan x, double time, ConstSpan weights, Span out) const override {
    inner_->adjoint(x, time, weights.first(size_), out);
    if (!is_tendency_) add(out.subspan(size_), 1, weights.subspan(size_));
  }

  void second(ConstSpan x, double time, ConstSpan dx, ConstSpan d2x, Span first,
              Span out) const override {
    inner_->second(x, time, dx, d2x, hold(dx, first), hold(d2x, out));
  }

 private:
  // Writes the parameters' part of `out`, and returns the state's.
  Span hold(ConstSpan in, Span out) const {
    for (std::size_t i = size_; i < out.size(); ++i) out[i] = is_tendency_ ? 0 : in[i];
    return out.first(size_);
  }

  std::unique_ptr<Function> inner_;
  std::size_t size_;
  bool is_tendency_;
};

}  // namespace

void Function::tangent(ConstSpan /*x*/, double /*time*/, ConstSpan /*dx*/, Span /*out*/) const {
  absent();
}

void Function::adjoint(ConstSpan /*x*/, double /*time*/, ConstSpan /*weights*/,
                       Span /*out*/) const {
  absent();
}

void Function::second(ConstSpan /*x*/, double /*time*/, ConstSpan /*dx*/, ConstSpan /*d2x*/,
                      Span /*first*/, Span /*out*/) const {
  absent();
}

void Function::dissipation(ConstSpan /*dx*/, Span /*out*/) const { absent(); }

std::unique_ptr<Function> Function::with_inputs(std::span<const std::size_t> /*chosen*/) const {
  absent();
}

SteppedModel::SteppedModel(std::unique_ptr<const Function> function, std::optional<Scheme> scheme,
                           double dt, Layout layout)
    : function_(std::move(function)), scheme_(scheme), dt_(dt), layout_(std::move(layout)) {
  const bool located = std::ranges::any_of(
      layout_.entries, [](const Layout::Entry& entry) { return !entry.locations.empty(); });
  for (Layout::Entry& entry : layout_.entries) {
    variables_.push_back(
        {entry.name, size_, entry.initial.size(), entry.bounds.low, entry.bounds.high});
    size_ += entry.initial.size();
    locations_.insert(locations_.end(), entry.locations.begin(), entry.locations.end());
    if (located) locations_.resize(size_, Location::nowhere());
    entry.locations = std::vector<Location>();
  }
}

const Component* SteppedModel::provider(std::string_view capability) const {
  const Function::Derivatives has = function_->derivatives();
  const bool lacks =
      (capability == Tangent::name && !has.tangent) ||
      (capability == Adjoint::name && !has.adjoint) ||
      (capability == SecondDerivative::name && !has.second) ||
      (capability == Differential::name && !(has.tangent && scheme_)) ||
      (capability == Dissipation::name && !has.dissipation) ||
      (capability == Estimable::name && parameters().empty()) ||
      ((capability == Geometry::name || capability == FieldGrids::name) && locations_.empty());
  return lacks ? nullptr : this;
}

void SteppedModel::initial_state(Span state) const {
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    copy(layout_.entries[i].initial, state.subspan(variables_[i].offset));
  }
}

double SteppedModel::stage_time(double time, std::size_t stage) const {
  return scheme_ ? time + scheme_->nodes[stage] * dt_ : time;
}

void SteppedModel::advance(Span state, Span stages, Scheme::Rate apply) const {
  if (scheme_) return scheme_->step(dt_, state, stages, apply);
  const Scratch scratch(stages.empty() ? state.size() : 0);
  const Span before = stages.empty() ? scratch.span() : stages;
  copy(state, before);
  apply(0, before, state);
}

void SteppedModel::record(Span state, double time, Span stages) const {
  advance(state, stages, [&](std::size_t stage, ConstSpan x, Span out) {
    function_->value(x, stage_time(time, stage), out);
  });
}

void SteppedModel::tangent(ConstSpan stages, double time, Span perturbation,
                           Span own_stages) const {
  advance(perturbation, own_stages, [&](std::size_t stage, ConstSpan dx, Span out) {
    function_->tangent(stages.subspan(stage * size_, size_), stage_time(time, stage), dx, out);
  });
}

void SteppedModel::adjoint(ConstSpan stages, double time, Span gradient) const {
  const auto transposed = [&](std::size_t stage, ConstSpan weights, Span out) {
    function_->adjoint(stages.subspan(stage * size_, size_), stage_time(time, stage), weights, out);
  };
  if (scheme_) return scheme_->adjoint_step(dt_, gradient, transposed);
  advance(gradient, {}, transposed);
}

void SteppedModel::second(ConstSpan stages, double time, Span first, Span second) const {
  const Scratch both(2 * size_);
  copy(first, both.part(0, size_));
  copy(second, both.part(1, size_));
  advance(both.span(), {}, [&](std::size_t stage, ConstSpan in, Span out) {
    function_->second(stages.subspan(stage * size_, size_), stage_time(time, stage),
                      in.first(size_), in.last(size_), out.first(size_), out.last(size_));
  });
  copy(both.part(0, size_), first);
  copy(both.part(1, size_), second);
}

std::unique_ptr<Model> SteppedModel::augmented(std::span<const std::size_t> chosen) const {
  Layout wider = layout_;
  for (std::size_t i = 0; i < variables_.size() && !locations_.empty(); ++i) {
    const auto own = locations().subspan(variables_[i].offset, variables_[i].size);
    wider.entries[i].locations.assign(own.begin(), own.end());
  }
  for (const std::size_t i : chosen)
    wider.add(std::string(parameters()[i].name), parameters()[i].value);
  return std::make_unique<SteppedModel>(
      std::make_unique<Augmented>(function_->with_inputs(chosen), size_, scheme_.has_value()),
      scheme_, dt_, std::move(wider));
}

}  // namespace dalab
