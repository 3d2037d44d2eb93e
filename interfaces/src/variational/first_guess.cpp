#include "dalab/kit/variational/first_guess.hpp"

#include "dalab/kit/authoring/forecaster.hpp"

namespace dalab {

std::vector<Step> FirstGuessMap::times_of(const Window& window) {
  std::vector<Step> steps;
  for (const Batch& batch : window.observations.batches) {
    if (batch.step < window.end && (steps.empty() || steps.back() < batch.step))
      steps.push_back(batch.step);
  }
  steps.push_back(window.end);
  return steps;
}

FirstGuessMap::FirstGuessMap(const Observer& observer, const Observations& observations,
                             Guess guess)
    : ControlMap(observations, guess.steps.back(), to_vector(guess.states[guess.steps.size() - 1]),
                 guess.covariances.back()),
      observer_(observer),
      guess_(std::move(guess)),
      states_(guess_.states) {}

// Times that share a covariance share its product too.
void FirstGuessMap::each_increment(ConstSpan control,
                                   FunctionRef<void(std::size_t, ConstSpan)> visit) const {
  const Scratch increment(states_.columns());
  for (std::size_t i = 0; i < guess_.steps.size(); ++i) {
    if (i == 0 || guess_.covariances[i] != guess_.covariances[i - 1])
      guess_.covariances[i]->root(control, increment.span());
    visit(i, increment.span());
  }
}

void FirstGuessMap::predict(ConstSpan control, Span predicted) {
  each_increment(control, [&](std::size_t i, ConstSpan increment) {
    copy(guess_.states[i], states_[i]);
    add(states_[i], 1, increment);
    observer_.observe(observations(), guess_.steps[i], states_[i], predicted);
  });
}

void FirstGuessMap::tangent(ConstSpan control, Span predicted) const {
  each_increment(control, [&](std::size_t i, ConstSpan increment) {
    observer_.tangent(observations(), guess_.steps[i], states_[i], increment, predicted);
  });
}

void FirstGuessMap::adjoint(ConstSpan predicted, Span control) const {
  const Scratch gradient(states_.columns());
  const Scratch part(control.size());
  fill(gradient.span(), 0);
  fill(control, 0);
  for (std::size_t i = 0; i < guess_.steps.size(); ++i) {
    observer_.adjoint(observations(), guess_.steps[i], states_[i], predicted, gradient.span());
    if (i + 1 < guess_.steps.size() && guess_.covariances[i] == guess_.covariances[i + 1]) continue;
    guess_.covariances[i]->root_adjoint(gradient.span(), part.span());
    add(control, 1, part.span());
    fill(gradient.span(), 0);
  }
}

FirstGuessMethod::FirstGuessMethod(const Settings& settings, Context& context, bool evolves)
    : VariationalMethod(settings, context), evolves_(evolves) {
  if (evolves && !is_flow_dependent()) {
    throw OptionError("background", "must follow the flow: give a table with plugin = \"hybrid\"");
  }
}

Analysis FirstGuessMethod::assimilate(const Window& window) {
  FirstGuessMap::Guess guess{FirstGuessMap::times_of(window), {}, {}};
  Step now = window.begin;
  for (const Step step : guess.steps) {
    forecast(context().model(), context().schedule(), state(), std::exchange(now, step), step);
    guess.states.append(state());
  }
  guess.covariances = covariances(window, evolves_ ? guess.steps : std::vector{window.end});
  guess.covariances.resize(guess.steps.size(), guess.covariances.back());
  const Analysis analysis = solve(
      window, std::make_shared<FirstGuessMap>(observer(), window.observations, std::move(guess)));
  copy(analysis.posterior.mean, state());
  return analysis;
}

}  // namespace dalab
