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

void Ending::persist(Keeper& keeper) {
  auto number = static_cast<int>(status);
  keeper.keep("status", number);
  status = static_cast<Status>(number);
  keeper.keep("cycle", cycle);
  keeper.keep_text("message", message);
}

void RunResult::persist_all(Keeper& keeper) {
  persist(keeper.within("result"));
  keeper.keep("seconds", seconds);
  for (std::size_t i = 0; i < phases.size(); ++i)
    keeper.keep("seconds of " + std::string(phase_names[i]), phases[i]);
  keeper.keep("bytes sent", bytes_sent);
  keeper.keep("analyses", analyses);
  keeper.keep("unconverged", unconverged);
  keeper.keep("rejected", rejected);
  keeper.keep("ranks", ranks);
  keep_size(keeper, "diagnostics", diagnostics);
  keep_size(keeper, "estimates", estimates);
  for (std::size_t i = 0; i < estimates.size(); ++i) {
    keeper.within("estimate " + std::to_string(i)).keep_text("name", estimates[i].name);
    keeper.keep("value", estimates[i].measured.value);
    keeper.keep("se", estimates[i].measured.se);
  }
  scores.persist(keeper.within("scores"));
  for (std::size_t i = 0; i < diagnostics.size(); ++i)
    diagnostics[i].persist(keeper.within("samples " + std::to_string(i)));
}

}  // namespace dalab::host
