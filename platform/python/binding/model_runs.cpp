#include "python/binding/model_runs.hpp"

#include <fmt/format.h>

#include <cmath>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"
#include "messages/interruption.hpp"
#include "python/binding/binding.hpp"

namespace dalab::python {
namespace {

const Model& model_of(const ModelRuns& runs) {
  if (runs.model == nullptr)
    throw std::invalid_argument("the model is lent only for the call that got it");
  return *runs.model;
}

Step step_at(const ModelRuns& runs, double time) {
  const double since = time - runs.schedule.start;
  return (since < 0 ? -1 : 1) * runs.schedule.steps(std::abs(since), "time");
}

Matrix states_of(const ModelRuns& runs, const Array& given) {
  const ConstMatrixView states = matrix_of(given);
  if (states.columns != model_of(runs).size())
    throw std::invalid_argument(fmt::format("a state has {} values, but the model has {}",
                                            states.columns, model_of(runs).size()));
  return Matrix(states);
}

void stop_if_interrupted() {
  if (host::interruption() != 0) throw host::Interrupted();
}

/// The states after `duration` or, if `every` is above 0, at the start and after each such time.
nb::object run_forecast(const ModelRuns& runs, const Array& given, double time, double duration,
                        double every) {
  Matrix states = states_of(runs, given);
  const Step from = step_at(runs, time);
  const Step steps = runs.schedule.steps(duration, "duration");
  const Step stride = every > 0 ? runs.schedule.steps(every, "every") : steps;
  if (steps > 0 && (stride == 0 || steps % stride != 0))
    throw OptionError("duration", "must be a multiple of 'every'");
  const Step outputs = steps > 0 ? steps / stride : 0;
  limit_memory(24.0 * static_cast<double>(outputs) * static_cast<double>(given.size()), "every");
  Vector kept = states.flat();
  {
    const nb::gil_scoped_release released;
    const auto* together = find<EnsembleStep>(*runs.model);
    for (Step done = 0; done < steps;) {
      stop_if_interrupted();
      const Step leg = std::min<Step>(stride - done % stride, 100);
      if (together != nullptr) together->advance(states, runs.schedule.time(from + done), leg);
      for (std::size_t row = 0; together == nullptr && row < states.rows(); ++row)
        forecast(*runs.model, runs.schedule, states[row], from + done, from + done + leg);
      done += leg;
      if (every > 0 && done % stride == 0)
        kept.insert(kept.end(), states.flat().begin(), states.flat().end());
    }
  }
  return to_numpy(every > 0 ? kept : states.flat());
}

nb::object run_linear(const ModelRuns& runs, const Array& state, const Array& given, double time,
                      double duration, bool is_adjoint) {
  const Matrix start = states_of(runs, state);
  Matrix vectors = states_of(runs, given);
  if (is_adjoint ? find<Adjoint>(*runs.model) == nullptr : find<Tangent>(*runs.model) == nullptr) {
    const std::string_view need = is_adjoint ? Adjoint::phrase : Tangent::phrase;
    const auto* adviser = find<Advising>(*runs.model);
    const std::string_view advice = adviser != nullptr ? adviser->advice(need) : "";
    throw InputError(
        fmt::format("the model lacks {}{}{}", need, advice.empty() ? "" : ": ", advice));
  }
  const Step from = step_at(runs, time);
  {
    const nb::gil_scoped_release released;
    const auto visit = [](Step /*step*/, ConstSpan /*state*/) { stop_if_interrupted(); };
    Linearization run(*runs.model, runs.schedule);
    run.run(start[0], from, from + runs.schedule.steps(duration, "duration"), visit);
    for (std::size_t row = 0; row < vectors.rows(); ++row)
      is_adjoint ? run.adjoint(vectors[row], visit) : run.tangent(vectors[row], visit);
  }
  return to_numpy(vectors);
}

nb::object true_state(const ModelRuns& runs, double time) {
  Vector state(model_of(runs).size());
  const Step step = step_at(runs, time);
  bool is_known = false;
  {
    const nb::gil_scoped_release released;
    is_known = runs.truth != nullptr && runs.truth->state(step, state);
  }
  return is_known ? to_numpy(state) : nb::none();
}

}  // namespace

void bind_model_runs(nb::module_& module) {
  nb::class_<ModelRuns>(module, "ModelRuns")
      .def_prop_ro("dt", [](const ModelRuns& runs) { return runs.schedule.dt; })
      .def("initial",
           [](const ModelRuns& runs) {
             Vector state(model_of(runs).size());
             runs.model->initial_state(state);
             return to_numpy(state);
           })
      .def("forecast", run_forecast)
      .def("linear", run_linear)
      .def("truth", true_state);
}

}  // namespace dalab::python
