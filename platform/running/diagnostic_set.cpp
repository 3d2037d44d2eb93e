#include "running/diagnostic_set.hpp"

namespace dalab::host {

DiagnosticSet::DiagnosticSet(const Entry& entry, const Method& method, std::size_t repeat)
    : entry_(entry) {
  for (const auto* diagnostic : entry.diagnostics)
    instances_.emplace_back(entry.make_diagnostic(*diagnostic, &method, repeat)).prepare();
}

void DiagnosticSet::show(std::size_t number, const Cycle& cycle, Samples& samples) {
  try {
    instances_[number].as<Diagnostic>().observe(cycle, samples);
  } catch (const std::exception& error) {
    throw std::runtime_error(entry_.diagnostics[number]->settings.label + ": " + error.what());
  }
}

void DiagnosticSet::observe(const Cycle& cycle, std::span<SampleStore> samples) {
  for (std::size_t i = 0; i < instances_.size(); ++i) show(i, cycle, samples[i]);
}

std::string DiagnosticSet::unresumable() const {
  for (std::size_t i = 0; i < instances_.size(); ++i) {
    if (!memory(i) && persistent(i) == nullptr) return entry_.diagnostics[i]->settings.label;
  }
  return {};
}

Step DiagnosticSet::memory() const {
  Step longest = 0;
  for (std::size_t i = 0; i < instances_.size(); ++i)
    longest = std::max(longest, memory(i).value_or(0));
  return longest;
}

void DiagnosticSet::remind(const Cycle& cycle) {
  for (std::size_t i = 0; i < instances_.size(); ++i) {
    SampleStore discarded;
    if (memory(i) > 0) show(i, cycle, discarded);
  }
}

void DiagnosticSet::persist(CheckpointArchive& archive) {
  for (std::size_t i = 0; i < instances_.size(); ++i) {
    if (Persistent* own = persistent(i))
      own->persist(archive.within("diagnostic " + std::to_string(i)));
  }
}

}  // namespace dalab::host
