/* News for a service manager such as systemd. */
#ifndef RIPGD_SERVER_RUNTIME_NOTIFY_H
#define RIPGD_SERVER_RUNTIME_NOTIFY_H

/* Sends a state such as "READY=1" to $NOTIFY_SOCKET, if there is one. Best effort. */
void notify_manager(const char *state);

#endif
