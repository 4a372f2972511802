/* A worker's thread: it claims a job, runs it, and commits its end. */
#ifndef RIPGD_SERVER_QUEUE_WORKER_H
#define RIPGD_SERVER_QUEUE_WORKER_H

void *worker_main(void *context); /* its argument is the queue */

#endif
