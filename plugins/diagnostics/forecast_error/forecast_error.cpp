#include <fmt/format.h>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/sensitivity/chart.hpp"
#include "dalab/kit/sensitivity/verification.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// The error of the forecast from each analysis's mean. A lead counts from the window's end, for
/// every method, so that they compare.
class ForecastError final : public Diagnostic {
 public:
  using Settings = Verifier::Settings;

  ForecastError(const Settings& settings, Context& context)
      : context_(context), verifier_(settings, context), variables_(variables_of(context.model())) {
    if (variables_.size() == 1) variables_.clear();
  }

  DiagnosticTraits traits() const override {
    return {.memory = verifier_.memory(), .reads_ensembles = false, .needs_normal_errors = false};
  }

  void observe(const Cycle& cycle, Samples& samples) override {
    verifier_.advance(cycle, samples);
    const Step from = cycle.window.end;
    verifier_.submit(
        cycle, from,
        [this, from, start = to_vector(cycle.analysis.posterior.mean)](
            std::size_t lead, ConstSpan verifying, Samples& into) {
          Vector error = start;
          forecast(context_.model(), context_.schedule(), error, from,
                   from + verifier_.steps(lead));
          add(error, -1, verifying);
          Vector errors{verifier_.norm().length(error) / std::sqrt(verifier_.norm().extent())};
          for (const Variable& part : variables_) {
            errors.push_back(norm(ConstSpan(error).subspan(part.offset, part.size)) /
                             std::sqrt(static_cast<double>(part.size)));
          }
          into.add(fmt::format("lead {}", lead), errors);
        },
        samples);
  }

  void report(const Pool& pool, Report& report) const override {
    Verifier::account(pool, report);
    Means overall;
    for (std::size_t lead = 0; lead < verifier_.leads().size(); ++lead) {
      const std::string suffix = lead_suffix(verifier_.leads(), lead);
      for (std::size_t part = 0; part <= variables_.size(); ++part) {
        const Measured error = pool.mean(fmt::format("lead {}", lead), part);
        const std::string name = part == 0 ? "" : std::string(variables_[part - 1].name);
        report.metric(fmt::format("rmse{}{}{}", part == 0 ? "" : ".", name, suffix), error);
        report.row("errors", {{"lead", verifier_.leads()[lead]},
                              {"variable", name},
                              {"rmse", error.value},
                              {"se", error.se}});
        if (part == 0) overall.add(error);
      }
    }
    Chart("Forecast error against lead time", "lead", "RMSE")
        .curve("RMSE", verifier_.leads(), overall)
        .draw(report);
  }

 private:
  const Context& context_;
  Verifier verifier_;
  std::vector<Variable> variables_;
};

}  // namespace

DALAB_PLUGIN(ForecastError, "forecast_error", "The forecast's error against its lead time");
