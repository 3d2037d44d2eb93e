// The exceptions that mean something to the host. Any other marks a run as failed.
#pragma once

#include <stdexcept>
#include <string>

#include "dalab/views.hpp"

namespace dalab {

/// An input is wrong. The message names the file, the place and the cause.
class DALAB_API InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An option's value does not fit the others, or the model. The host adds the file and the line.
/// `problem` continues a sentence that starts with the key: "is 5, but must be at most 4".
class DALAB_API OptionError : public std::runtime_error {
 public:
  OptionError(const std::string& key, const std::string& problem)
      : std::runtime_error("'" + key + "' " + problem), key_(key) {}

  /// Dotted, for an option of a nested table.
  const std::string& key() const { return key_; }

 private:
  std::string key_;
};

/// An observation operator cannot serve one of `Context::sites()`. The host adds the file and line.
class DALAB_API SiteError : public std::runtime_error {
 public:
  SiteError(std::size_t site, const std::string& problem)
      : std::runtime_error(problem), site_(site) {}

  std::size_t site() const { return site_; }

 private:
  std::size_t site_;
};

/// A plugin lacks something that it needs. The message is the need: "an adjoint".
class DALAB_API MissingCapability : public std::runtime_error {
 public:
  enum class Of { model, method, experiment };

  /// `key` is the option that brings the need, if the plugin can do without.
  explicit MissingCapability(const std::string& need, Of owner = Of::model, std::string key = {})
      : std::runtime_error(need), owner_(owner), key_(std::move(key)) {}

  const std::string& key() const { return key_; }

  Of owner() const { return owner_; }

 private:
  Of owner_;
  std::string key_;
};

/// A method has blown up. This is a result, and not a failure.
class DALAB_API Diverged : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace dalab
