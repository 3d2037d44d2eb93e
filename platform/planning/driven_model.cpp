#include "planning/driven_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "dalab/grid.hpp"
#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {
namespace {

class DrivenModel final : public Model,
                          public Adjoint,
                          public EnsembleStep,
                          public Stochastic,
                          public Compilable,
                          public Variables,
                          public Geometry,
                          public FieldGrids,
                          public Advising {
 public:
  DrivenModel(std::unique_ptr<Model> inner, const Driving& driving)
      : made_(std::move(inner)),
        inner_(made_ ? *made_ : *driving.own),
        own_(*driving.own),
        driving_(driving),
        size_(own_.size()),
        parameters_(static_cast<std::size_t>(std::ranges::count_if(
            driving.unknowns, [](const Unknown& unknown) { return !unknown.start; }))),
        first_input_(size_ + parameters_ + (driving.is_seeded ? 1 : 0)),
        slopes_(inner_.size() - first_input_ - driving.inputs.size()),
        is_perturbed_(std::ranges::any_of(driving.inputs, &InputSeries::is_perturbed)),
        tangent_(find<Tangent>(inner_)),
        adjoint_(find<Adjoint>(inner_)),
        noise_(find<Stochastic>(inner_)),
        together_(find<EnsembleStep>(inner_)),
        grids_(find<FieldGrids>(own_)),
        variables_(variables_of(own_)),
        own_variables_(variables_.size()) {
    for (const Unknown& unknown : driving.unknowns)
      variables_.push_back({unknown.name, size_ + variables_.size() - own_variables_, 1});
    if (const auto* geometry = find<Geometry>(own_)) {
      locations_.assign(geometry->locations().begin(), geometry->locations().end());
      locations_.resize(size(), Location::nowhere());
    }
    for (const InputSeries& input : driving.inputs) purposes_.push_back("input " + input.name());
  }

  const Component* provider(std::string_view capability) const override {
    if (capability == Tangent::name || capability == Adjoint::name)
      return (capability == Tangent::name ? tangent_ : adjoint_) != nullptr ? this : nullptr;
    if (capability == Stochastic::name)
      return driving_.is_seeded || is_perturbed_ || noise_ != nullptr ? this : nullptr;
    if (capability == Compilable::name) return compilable() != nullptr ? this : nullptr;
    if (capability == Geometry::name) return locations_.empty() ? nullptr : this;
    if (capability == FieldGrids::name) return grids_ != nullptr ? this : nullptr;
    const bool is_of_the_state = capability == InnerProduct::name || capability == Gridded::name ||
                                 capability == Interpolation::name;
    return is_of_the_state && size() == size_ ? own_.provider(capability) : this;
  }

  std::size_t size() const override { return size_ + driving_.unknowns.size(); }
  double time_step() const override { return own_.time_step(); }

  /// A parameter has the model's own value, as in `Estimable::augmented`, if its prior allows that.
  void initial_state(Span state) const override {
    own_.initial_state(state.first(size_));
    for (std::size_t i = 0; i < driving_.unknowns.size(); ++i) {
      const Unknown& unknown = driving_.unknowns[i];
      const double own =
          unknown.start
              ? NAN
              : unknown.prior.z_of(std::ranges::find(require<Estimable>(own_).parameters(),
                                                     unknown.name, &Parameter::name)
                                       ->value);
      state[size_ + i] = std::isfinite(own) ? own : unknown.prior.mean();
    }
    set_starts(driving_.unknowns, state);
  }

  void step(Span state, double time) const override { advance({state.data(), 1, size()}, time, 1); }

  void advance(MatrixView members, double time, Step steps) const override {
    run(members, step_at(time), step_at(time) + steps, nullptr);
  }

  void advance_randomly(MatrixView members, const Schedule& /*schedule*/, Step from, Step to,
                        Streams streams) const override {
    run(members, from, to, &streams);
  }

  bool is_costly() const override { return together_ != nullptr && together_->is_costly(); }

  std::size_t members_at_once() const override {
    return together_ != nullptr ? together_->members_at_once() : size_ <= 100 ? 8 : 1;
  }

  std::size_t stages() const override { return tangent_->stages(); }

  void record(Span state, double time, Span stages) const override {
    const std::size_t wide = inner_.size();
    const Scratch scratch((1 + this->stages()) * wide);
    if (step_at(time) == 0) set_starts(driving_.unknowns, state);
    widen(state, scratch.part(0, wide));
    set_inputs(step_at(time), nullptr, 0, scratch.part(0, wide));
    tangent_->record(scratch.part(0, wide), time, scratch.span().subspan(wide));
    copy(scratch.part(0, size_), state);
    narrow(scratch.span().subspan(wide), state, stages);
  }

  void tangent(ConstSpan stages, double time, Span perturbation, Span own_stages) const override {
    const std::size_t wide = inner_.size();
    const Scratch about(this->stages() * wide);
    widen_stages(stages, time, about.span());
    const Scratch change((1 + (own_stages.empty() ? 0 : this->stages())) * wide);
    if (step_at(time) == 0)
      set_starts_tangent(driving_.unknowns, stages.first(size()), perturbation);
    fill(change.part(0, wide), 0);
    copy(perturbation.first(size_), change.span());
    for (std::size_t i = size_; i < size_ + parameters_; ++i)
      change.span()[i] = driving_.unknowns[i - size_].prior.slope(stages[i]) * perturbation[i];
    tangent_->tangent(about.span(), time, change.part(0, wide), change.span().subspan(wide));
    copy(change.part(0, size_), perturbation);
    narrow(change.span().subspan(wide), perturbation, own_stages);
  }

  void adjoint(ConstSpan stages, double time, Span gradient) const override {
    const Scratch about(this->stages() * inner_.size());
    widen_stages(stages, time, about.span());
    const Scratch wide(inner_.size());
    fill(wide.span(), 0);
    copy(gradient.first(size_), wide.span());
    adjoint_->adjoint(about.span(), time, wide.span());
    copy(wide.part(0, size_), gradient);
    for (std::size_t i = size_; i < size_ + parameters_; ++i)
      gradient[i] += driving_.unknowns[i - size_].prior.slope(stages[i]) * wide.span()[i];
    if (step_at(time) == 0) set_starts_adjoint(driving_.unknowns, stages.first(size()), gradient);
  }

  void choose(Path path, const Schedule& schedule,
              std::function<void(std::string_view)> warn) override {
    compilable()->choose(path, schedule, std::move(warn));
    together_ = find<EnsembleStep>(inner_);
  }

  std::string path() const override { return compilable()->path(); }
  void compile() const override { compilable()->compile(); }

  std::unique_ptr<Model> on_tape() const override {
    std::unique_ptr<Model> plain = compilable()->on_tape();
    return plain ? drive(std::move(plain), driving_) : nullptr;
  }

  std::span<const Variable> variables() const override { return variables_; }
  Space space() const override { return require<Geometry>(own_).space(); }
  std::span<const Location> locations() const override { return locations_; }

  std::optional<FieldGrid> field_grid(std::size_t number) const override {
    return number < own_variables_ ? grids_->field_grid(number) : std::nullopt;
  }

  std::string_view field_unit(std::size_t number) const override {
    return number < own_variables_ ? grids_->field_unit(number) : "";
  }

  std::string_view advice(std::string_view need) const override {
    if (need == SecondDerivative::phrase || need == Differential::phrase ||
        need == Dissipation::phrase)
      return "inputs, noise, starting values and priors that are not normal leave it none";
    const auto* adviser = find<Advising>(own_);
    return adviser != nullptr ? adviser->advice(need) : "";
  }

 private:
  /// With no `made_`, the choice of a path is made for the plugin's own model.
  Compilable* compilable() const { return const_cast<Compilable*>(find<Compilable>(inner_)); }

  Step step_at(double time) const {
    return std::llround((time - driving_.schedule.start) / driving_.schedule.dt);
  }

  void widen(ConstSpan state, Span wide) const {
    copy(state.first(size_), wide);
    for (std::size_t i = size_; i < size_ + parameters_; ++i)
      wide[i] = driving_.unknowns[i - size_].prior.value(state[i]);
  }

  /// Each stage gets the z's of `state`.
  void narrow(ConstSpan wide_stages, ConstSpan state, Span stages) const {
    for (std::size_t stage = 0; stage < stages.size() / size(); ++stage) {
      copy(wide_stages.subspan(stage * inner_.size(), size_), stages.subspan(stage * size()));
      copy(state.subspan(size_), stages.subspan(stage * size() + size_));
    }
  }

  void widen_stages(ConstSpan stages, double time, Span wide) const {
    const Span first = wide.first(inner_.size());
    widen(stages, first);
    set_inputs(step_at(time), nullptr, 0, first);
    const ConstSpan nodes =
        slopes_ > 0 && this->stages() > 1 ? require<Differential>(inner_).nodes() : ConstSpan();
    for (std::size_t stage = 1; stage < this->stages(); ++stage) {
      const Span own = wide.subspan(stage * inner_.size(), inner_.size());
      copy(stages.subspan(stage * size(), size_), own);
      copy(first.subspan(size_), own.subspan(size_));
      if (slopes_ > 0)
        add(own.last(2 * slopes_).first(slopes_), nodes[stage] * time_step(), first.last(slopes_));
    }
  }

  // A line through a step has the series' mean over it, so that no row within the step is lost.
  void set_inputs(Step step, const Streams* streams, std::size_t row, Span wide) const {
    if (driving_.is_seeded)
      wide[first_input_ - 1] =
          streams == nullptr
              ? 0
              : 1 + std::floor((*streams)("seed", step, row).uniform() * (0x1p31 - 1));
    for (std::size_t i = 0; i < driving_.inputs.size(); ++i) {
      const InputSeries& input = driving_.inputs[i];
      const auto of_row = [&](Step number) { return (*streams)(purposes_[i], number, row); };
      const InputSeries::Stream own = of_row;
      const InputSeries::Stream* stream = streams != nullptr ? &own : nullptr;
      double& value = wide[first_input_ + i];
      value = input.is_linear() && slopes_ == 0 ? input.at(step, stream) : input.mean(step, stream);
      if (!input.is_linear() || slopes_ == 0) continue;
      const double rise = input.at(step + 1, stream) - input.at(step, stream);
      value -= rise / 2;
      wide[first_input_ + i + slopes_] = rise / time_step();
    }
  }

  /// Gives all members their inputs for a step, and returns the step up to which those hold.
  Step set_inputs(MatrixView wide, Step step, Step to, const Streams* streams) const {
    if (streams != nullptr && (driving_.is_seeded || is_perturbed_)) {
      for (std::size_t row = 0; row < wide.rows; ++row) set_inputs(step, streams, row, wide[row]);
      return step + 1;
    }
    const std::size_t given = wide.columns - size_ - parameters_;
    set_inputs(step, nullptr, 0, wide[0]);
    for (std::size_t row = 1; row < wide.rows; ++row)
      copy(wide[0].last(given), wide[row].last(given));
    if (given == 0) return to;
    const Scratch later(wide.columns);
    while (++step < to && is_costly()) {
      set_inputs(step, nullptr, 0, later.span());
      if (!std::ranges::equal(later.span().last(given), wide[0].last(given))) break;
    }
    return step;
  }

  void run(MatrixView members, Step from, Step to, const Streams* streams) const {
    if (from < 0 && to > 0) {
      run(members, from, 0, streams);
      return run(members, 0, to, streams);
    }
    if (from == to || members.empty()) return;
    const Schedule& schedule = driving_.schedule;
    const Scratch scratch(members.rows * inner_.size());
    const MatrixView wide{scratch.span().data(), members.rows, inner_.size()};
    for (std::size_t row = 0; row < members.rows; ++row) {
      if (from == 0) set_starts(driving_.unknowns, members[row]);
      widen(members[row], wide[row]);
    }
    for (Step next = from; from < to; from = next) {
      next = set_inputs(wide, from, to, streams);
      if (streams != nullptr && noise_ != nullptr) {
        noise_->advance_randomly(wide, schedule, from, next, *streams);
      } else if (together_ != nullptr) {
        together_->advance(wide, schedule.time(from), next - from);
      } else {
        for (std::size_t row = 0; row < members.rows; ++row) {
          for (Step step = from; step < next; ++step) inner_.step(wide[row], schedule.time(step));
        }
      }
    }
    for (std::size_t row = 0; row < members.rows; ++row) copy(wide[row].first(size_), members[row]);
  }

  std::unique_ptr<Model> made_;
  const Model& inner_;
  const Model& own_;
  Driving driving_;
  std::size_t size_;  ///< Of the state alone.
  std::size_t parameters_;
  std::size_t first_input_;
  std::size_t slopes_;
  bool is_perturbed_;
  const Tangent* tangent_;
  const Adjoint* adjoint_;
  const Stochastic* noise_;
  const EnsembleStep* together_;
  const FieldGrids* grids_;
  std::vector<Variable> variables_;
  std::size_t own_variables_;
  std::vector<Location> locations_;
  std::vector<std::string> purposes_;  ///< Of each input's noise.
};

}  // namespace

std::unique_ptr<Model> drive(std::unique_ptr<Model> inner, const Driving& driving) {
  return std::make_unique<DrivenModel>(std::move(inner), driving);
}

}  // namespace dalab::host
