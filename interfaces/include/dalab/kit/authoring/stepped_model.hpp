// A complete model made from one function: a tendency, or a whole step.
#pragma once

#include <memory>
#include <string>

#include "dalab/kit/authoring/layout.hpp"
#include "dalab/kit/authoring/runge_kutta.hpp"
#include "dalab/kit/derivatives/function.hpp"

namespace dalab {

namespace ad {
class CompiledFunction;
}

/// It offers the capabilities that its function and its layout allow.
class DALAB_API SteppedModel : public Model,
                               public Adjoint,
                               public SecondDerivative,
                               public Differential,
                               public Dissipation,
                               public Estimable,
                               public Variables,
                               public Geometry,
                               public FieldGrids,
                               public Compilable,
                               public EnsembleStep {
 public:
  /// With a scheme the function is a tendency. With none it gives the state a step later.
  SteppedModel(std::unique_ptr<const Function> function, std::optional<Scheme> scheme, double dt,
               Layout layout);

  const Component* provider(std::string_view capability) const override;

  std::size_t size() const override { return size_; }
  void initial_state(Span state) const override;
  void step(Span state, double time) const override { record(state, time, {}); }
  double time_step() const override { return dt_; }

  std::size_t stages() const override { return scheme_ ? scheme_->stages : 1; }
  void record(Span state, double time, Span stages) const override;
  void tangent(ConstSpan stages, double time, Span perturbation, Span own_stages) const override;
  void adjoint(ConstSpan stages, double time, Span gradient) const override;
  void second(ConstSpan stages, double time, Span first, Span second) const override;

  ConstSpan nodes() const override { return ConstSpan(scheme_->nodes).first(stages()); }
  ConstSpan weights() const override { return ConstSpan(scheme_->weights).first(stages()); }
  void tendency_tangent(ConstSpan state, double time, ConstSpan perturbation,
                        Span rate) const override {
    function_->tangent(state, time, perturbation, rate);
  }
  void dissipation(ConstSpan perturbation, Span rate) const override {
    function_->dissipation(perturbation, rate);
  }

  std::span<const Parameter> parameters() const override { return own_->parameters(); }
  std::unique_ptr<Model> augmented(std::span<const std::size_t> chosen) const override {
    return driven(chosen, 0, 0);
  }
  std::unique_ptr<Model> driven(std::span<const std::size_t> chosen, std::size_t given,
                                std::size_t sloped) const override;

  std::span<const Variable> variables() const override { return variables_; }
  Space space() const override { return layout_.space; }
  std::span<const Location> locations() const override { return locations_; }
  std::optional<FieldGrid> field_grid(std::size_t number) const override {
    return layout_.entries[number].grid;
  }
  std::string_view field_unit(std::size_t number) const override {
    return layout_.entries[number].unit;
  }

  void choose(Path path, const Schedule& schedule,
              std::function<void(std::string_view)> warn) override;
  std::string path() const override { return path_; }
  void compile() const override;
  std::unique_ptr<Model> on_tape() const override;

  void advance(MatrixView members, double time, Step steps) const override;
  std::size_t members_at_once() const override;

 private:
  void advance(Span state, Span stages, Scheme::Rate apply) const;
  Layout whole_layout() const;
  double stage_time(double time, std::size_t stage) const;

  std::shared_ptr<const Function> own_;
  std::shared_ptr<const Function> function_;  ///< That, or what `choose` has made of it.
  const ad::CompiledFunction* compiled_ = nullptr;
  std::string path_;
  std::optional<Scheme> scheme_;
  double dt_;
  Layout layout_;
  std::size_t size_ = 0;
  std::vector<Variable> variables_;
  std::vector<Location> locations_;
};

}  // namespace dalab
