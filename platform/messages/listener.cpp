#include "messages/listener.hpp"

namespace dalab::host {

void Listener::warn(std::string_view message) {
  std::unique_lock lock(mutex_);
  if (!warned_.emplace(message).second) return;
  lock.unlock();
  pass(Level::warning, message);
}

}  // namespace dalab::host
