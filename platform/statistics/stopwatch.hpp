// Where a run's time goes.
#pragma once

#include <array>
#include <chrono>
#include <string_view>
#include <utility>

namespace dalab::host {

/// docs/performance.md says what each holds.
enum class Phase : std::uint8_t {
  model,
  tangent,
  adjoint,
  analysis,
  communication,
  truth,
  screening,
  scores,
  diagnostics,
  output,
  checkpoints,
  setup
};

constexpr std::array<std::string_view, 12> phase_names{
    "model",     "tangent", "adjoint",     "analysis", "communication", "truth",
    "screening", "scores",  "diagnostics", "output",   "checkpoints",   "setup"};

struct PhaseSeconds : std::array<double, phase_names.size()> {
  double& operator()(Phase phase) { return (*this)[static_cast<std::size_t>(phase)]; }
};

class Stopwatch {
 public:
  explicit Stopwatch(PhaseSeconds& seconds) : seconds_(seconds) {}

  /// Gives a phase the time since the last lap, but for what was set aside. Returns all that time.
  double lap(Phase phase) {
    const Clock::time_point now = Clock::now();
    const double took = std::chrono::duration<double>(now - std::exchange(last_, now)).count();
    seconds_(phase) += took - std::exchange(aside_, 0);
    return took;
  }

  /// Gives a part of the current lap to another phase.
  void set_aside(Phase phase, double seconds) {
    seconds_(phase) += seconds;
    aside_ += seconds;
  }

  /// From its start to the last lap.
  double elapsed() const { return std::chrono::duration<double>(last_ - first_).count(); }

 private:
  using Clock = std::chrono::steady_clock;

  PhaseSeconds& seconds_;
  Clock::time_point first_ = Clock::now();
  Clock::time_point last_ = first_;
  double aside_ = 0;
};

}  // namespace dalab::host
