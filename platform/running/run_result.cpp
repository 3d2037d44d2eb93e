#include "running/run_result.hpp"

namespace dalab::host {
namespace {

template <class T>
void keep_size(Archive& archive, std::string_view name, std::vector<T>& list) {
  std::size_t size = list.size();
  archive.keep(name, size);
  list.resize(size);
}

}  // namespace

void Ending::persist(CheckpointArchive& archive) {
  auto number = static_cast<int>(status);
  archive.keep("status", number);
  status = static_cast<Status>(number);
  archive.keep("cycle", cycle);
  archive.keep_text("message", message);
}

void RunResult::persist_all(CheckpointArchive& archive) {
  persist(archive.within("result"));
  archive.keep("seconds", seconds);
  for (std::size_t i = 0; i < phases.size(); ++i)
    archive.keep("seconds of " + std::string(phase_names[i]), phases[i]);
  archive.keep("bytes sent", bytes_sent);
  archive.keep("analyses", analyses);
  archive.keep("unconverged", unconverged);
  archive.keep("rejected", rejected);
  archive.keep("ranks", rank_histogram);
  keep_size(archive, "diagnostics", diagnostics);
  keep_size(archive, "estimates", estimates);
  for (std::size_t i = 0; i < estimates.size(); ++i) {
    archive.within("estimate " + std::to_string(i)).keep_text("name", estimates[i].name);
    archive.keep("value", estimates[i].measured.value);
    archive.keep("se", estimates[i].measured.se);
  }
  bool has_hindcasts = !hindcasts.names().empty();
  if (!archive.within("result").lacks("has hindcasts"))
    archive.keep("has hindcasts", has_hindcasts);
  if (has_hindcasts) hindcasts.persist(archive.within("hindcasts"));
  scores.persist(archive.within("scores"));
  for (std::size_t i = 0; i < diagnostics.size(); ++i)
    diagnostics[i].persist(archive.within("samples " + std::to_string(i)));
}

}  // namespace dalab::host
